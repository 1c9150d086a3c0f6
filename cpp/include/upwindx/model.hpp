#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "upwindx/boundary.hpp"
#include "upwindx/execution.hpp"
#include "upwindx/filter.hpp"
#include "upwindx/flux.hpp"
#include "upwindx/grid.hpp"
#include "upwindx/limiter.hpp"
#include "upwindx/measure.hpp"
#include "upwindx/options.hpp"
#include "upwindx/rays.hpp"
#include "upwindx/slab.hpp"
#include "upwindx/source.hpp"
#include "upwindx/split.hpp"
#include "upwindx/traffic.hpp"

namespace upwindx {

class Discretization;
class Equation;
class FilteredEquation;
struct Recurrences;

/// The semi-discrete law
///     du_i/dt = -Σ_n w_n Σ_j W_j [g⁺(u_i) - g⁺(u_{i-j}) + g⁻(u_{i+j}) - g⁻(u_i)],    g = n·f.
/// It is immutable, so threads may share one. Bad input throws std::invalid_argument.
class Model {
 public:
  Model(Flux flux, const Filter& filter, const Grid& grid, const Measure& measure,
        Boundary boundary, const ModelOptions& options = {}, const Execution& execution = {});

  Model(const Traffic& traffic, const Filter& filter, const Grid& grid, Boundary boundary,
        const ModelOptions& options = {}, const Execution& execution = {});

  /// The same model with a right-hand side, whose fields cover its own cells.
  Model with_source(SourceSum source) const;
  /// The halo that some rows need for that method. On a periodic axis it wraps round.
  Slab slab(Stretch rows, const std::string& method) const;
  /// The model on a slab and its halo, for a Run with peers. It has no source.
  Model part(const Slab& slab) const;
  const std::optional<Slab>& own_slab() const { return slab_; }
  /// All but those of a halo.
  Stretch own_cells() const;

  /// These are null if the model has none.
  const SourceSum* source() const { return source_.get(); }
  const Traffic* traffic() const;
  double tolerance() const;
  const Grid& grid() const;
  const Boundary& boundary() const;
  /// The one chosen; never `automatic`.
  EngineKind engine() const;
  int order() const;
  Limiter limiter() const;
  /// The largest ratio κ of a slope to either of its two differences: 0 for order 1.
  double steepness() const;
  /// The cap on the slopes for a flux that is not convex, as a share of its variation.
  double slope_cap() const;
  /// An upper estimate of the memory that the engine allocates for a run.
  double engine_bytes() const;
  /// The recursive engine needs no taps, and its rays have none.
  const std::vector<Ray>& rays() const;
  const Recurrences& recurrences() const;

  /// Writes du/dt at time t into `rate`, which must not overlap u.
  void rhs(std::span<const double> u, double t, std::span<double> rate,
           const Execution& execution = {}) const;
  /// The largest monotone forward Euler step for u and the boundary values at t = 0.
  double max_time_step(std::span<const double> u, const Execution& execution = {}) const;

  /// For traffic: writes the average ahead of each face, of u or of the speed.
  void averages_ahead(std::span<const double> u, double t, std::span<double> averages,
                      const Execution& execution = {}) const;

  /// The range of u and of the boundary values at time t, which go into `ghosts`.
  Interval values_at(std::span<const double> u, double t, Ghosts& ghosts,
                     const Execution& execution) const;
  /// The flux, or the speed law, on `range`, split along each ray.
  SplitFlux split_flux(Interval range, const Execution& execution) const;

  /// Σ W_j relative to that of the Dirac filter: 1 for a filter inside one cell, h/α for a wide
  /// one.
  double sharpness() const;

 private:
  Model(Flux flux, std::shared_ptr<const FilteredEquation> equation);
  friend const Equation& equation_of(const Model& model) { return *model.equation_; }

  Flux flux_;
  std::shared_ptr<const Discretization> discretization_;
  std::shared_ptr<const Equation> sourceless_;
  std::shared_ptr<const Equation> equation_;
  std::shared_ptr<const SourceSum> source_;
  std::optional<Slab> slab_;
};

}  // namespace upwindx
