#pragma once

#include <vector>

#include "equations/upwind/local_scheme.hpp"
#include "equations/upwind/pack_cells.hpp"

namespace upwindx {

/// One thread's means of giving a pack a coefficient or walls, and of finding the values that
/// they lead to. A coefficient gets a pack of its own. Walls alone are advanced as outflow sides,
/// and the cell beside each then gets back the flux f(u) that went through.
class PackPairs {
 public:
  /// The factors are null if there is no coefficient.
  PackPairs(const Domain& domain, const LocalScheme& scheme, const FluxTables& tables,
            const CellFactors* factors, const Index3& extent, OwnCells& own);

  /// `corners` are those of its boxes, halos included.
  void start(const PackMap& map, std::span<const Index3> corners);
  /// Before and after a stage is advanced. The new values go into the summary.
  void join(LocalStage& task, SourceSummary& summary);
  void finish(const LocalStage& task, double step);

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
  Buffer pack_;
  bool is_level_ = false;
  std::vector<Wall> walls_;
  const LocalStage* task_ = nullptr;
  SourceSummary* summary_ = nullptr;
};

}  // namespace upwindx
