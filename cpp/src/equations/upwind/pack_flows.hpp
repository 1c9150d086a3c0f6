#pragma once

// The flows through the sides during fused steps. The cells beside each side are copied out of a
// pack in every stage. Each face's flux is stored, so that their sum does not depend on the
// boxes.

#include <array>
#include <vector>

#include "equations/upwind/local_scheme.hpp"

namespace upwindx {

class PackFlows {
 public:
  PackFlows(const UpwindEquation& equation, const SplitFlux& flux, const FluxTables& tables,
            const LocalScheme& scheme, Index stages, int threads);

  /// Finds the faces of a pack's own cells. `corners` are those of its boxes, halos included.
  void start(int thread, const PackMap& map, std::span<const Index3> corners);
  /// From the values that a stage starts with, and their ghosts.
  void copy(int thread, Index stage, const double* values);
  void finish(int thread, Index stages);
  /// From now on each face's flux is multiplied by the factors of its two cells.
  void weigh(const CellFactors& factors);
  /// Writes each side's flow, once all packs are finished.
  void sum(Index stage, std::span<double> flows) const;

 private:
  struct Face {
    Index first;  ///< in the pack, of the first cell that its flux depends on
    Index place;  ///< among the faces of its side
  };
  struct Side {
    int axis;
    int upper;
    Index count;
    std::vector<double> fluxes;                 ///< [stage][face]
    std::vector<double> weights;                ///< empty if they are all 1
    double total = static_cast<double>(count);  ///< their sum
  };
  struct Gathered {
    std::vector<Face> faces;
    Index stride = 0;
    Index length = 0;            ///< of a layer
    std::vector<double> values;  ///< [layer][stage][face]
  };
  struct Worker {
    std::vector<Gathered> sides;
    std::vector<double> scratch;
  };

  void find_faces(const Side& side, const PackMap& map, Index lane, const Index3& corner,
                  Gathered& gathered) const;

  const Domain& domain_;
  const SplitFlux& flux_;
  const FluxTables& tables_;
  const LocalScheme& scheme_;
  Index order_;
  Index stages_;
  std::vector<Side> sides_;
  std::vector<Worker> workers_;
};

}  // namespace upwindx
