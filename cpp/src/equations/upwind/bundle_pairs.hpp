#pragma once

#include <vector>

#include "equations/upwind/bundle_cells.hpp"
#include "equations/upwind/local_scheme.hpp"

namespace upwindx {

/// One thread's means of giving a bundle a coefficient or walls, and of finding the values that
/// they lead to. A coefficient gets a bundle of its own. Walls alone are marched as outflow sides,
/// and the cell beside each then gets back the flux f(u) that went through.
class BundlePairs {
 public:
  /// The factors are null if there is no coefficient.
  BundlePairs(const Domain& domain, const LocalScheme& scheme, const FluxTables& tables,
              const CellFactors* factors, const Index3& extent, OwnCells& own);

  /// `corners` are those of its boxes, halos included.
  void start(const BundleMap& map, std::span<const Index3> corners);
  /// Before and after a stage is marched. The new values go into the tally.
  void join(MarchTask& task, SourceTally& tally);
  void finish(const MarchTask& task, double step);

 private:
  /// The cells beside one wall. Those that count come first.
  struct Wall {
    int axis;
    int upper;
    std::vector<Index> cells;
    Index counted = 0;
    std::vector<double> values;
    std::vector<double> fluxes;
  };

  bool fill_level_row(const Index3& extent, std::span<const Index3> corners);

  const Domain& domain_;
  const LocalScheme& scheme_;
  const FluxTables& tables_;
  const CellFactors* factors_;
  OwnCells& own_;
  Buffer bundle_;
  bool is_level_ = false;
  std::vector<Wall> walls_;
  const MarchTask* task_ = nullptr;
  SourceTally* tally_ = nullptr;
};

}  // namespace upwindx
