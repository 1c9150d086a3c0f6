#pragma once

// A filter on a grid: its weights along each direction, for a reconstruction and on an engine.

#include <functional>
#include <vector>

#include "convolution/convolution.hpp"
#include "equations/equation.hpp"
#include "reconstruction/reconstruction.hpp"
#include "upwindx/options.hpp"

namespace upwindx {

class Discretization {
 public:
  /// An automatic engine is left to `choose_engine`, unless the recursive one wins for any terms.
  Discretization(const Filter& filter, const Measure& measure, const Domain& domain,
                 const ModelOptions& options, const Execution& execution);

  /// Takes the cheapest, given the terms that each engine would typically get.
  void choose_engine(const Domain& domain,
                     const std::function<std::vector<Term>(EngineKind)>& terms);

  EngineKind engine() const { return engine_; }
  const Reconstruction& reconstruction() const { return reconstruction_; }
  /// The recursive engine needs no taps, and its rays have none.
  const std::vector<Ray>& rays() const { return rays_; }
  const Recurrences& recurrences() const { return recurrences_; }

  std::vector<Vector3> normals() const;
  std::vector<Moment> moments(std::size_t ray, EngineKind engine) const;
  /// For each ray, what its speed is multiplied by in the bound on the step. `contrast` is
  /// 1 - min s / max s, for factors s on the pairs of cells.
  std::vector<double> speed_factors(double contrast = 0) const;
  /// Σ W_j relative to that of the Dirac filter: 1 inside one cell, and h/α for a wide filter.
  double sharpness(const Grid& grid) const;
  /// The largest share of a ray's weight that could not be followed round a ring.
  double unresolved() const;

 private:
  void use_recursion(const std::vector<Direction>& directions);

  Grid grid_;
  EngineKind engine_;
  Reconstruction reconstruction_;
  Recurrences recurrences_;
  std::vector<Ray> rays_;
};

}  // namespace upwindx
