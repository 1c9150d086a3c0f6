#pragma once

#include <memory>
#include <span>
#include <vector>

#include "upwindx/boundary.hpp"
#include "upwindx/execution.hpp"
#include "upwindx/filter.hpp"
#include "upwindx/flux.hpp"
#include "upwindx/grid.hpp"
#include "upwindx/measure.hpp"
#include "upwindx/rays.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

struct Stencil;

/// The semi-discrete law
///     du_i/dt = -Σ_n w_n Σ_j W_j [g⁺(u_i) - g⁺(u_{i-j}) + g⁻(u_{i+j}) - g⁻(u_i)],    g = n·f.
/// It is immutable, so threads may share one. Bad input throws std::invalid_argument.
class Model {
 public:
  Model(Flux flux, const Filter& filter, const Grid& grid, const Measure& measure,
        Boundary boundary, double tolerance = 1e-12, const Execution& execution = {});

  const Grid& grid() const { return grid_; }
  const Boundary& boundary() const { return boundary_; }
  const std::vector<Ray>& rays() const;
  const Stencil& stencil() const { return *stencil_; }

  /// Writes du/dt at time t into `rate`, which must not overlap u.
  void rhs(std::span<const double> u, double t, std::span<double> rate,
           const Execution& execution = {}) const;
  /// The largest monotone forward Euler step for u and the boundary values at t = 0.
  double max_time_step(std::span<const double> u, const Execution& execution = {}) const;

  /// The flux on `range`, split along each ray.
  SplitFlux split_flux(Interval range, const Execution& execution) const;
  /// The largest monotone forward Euler step for values in `range`.
  double max_time_step(const SplitFlux& flux, Interval range) const;
  /// Σ W_j relative to that of the Dirac filter: 1 for a filter inside one cell, h/α for a wide
  /// one.
  double sharpness() const;

 private:
  Flux flux_;
  Grid grid_;
  Boundary boundary_;
  double tolerance_;
  std::shared_ptr<const Stencil> stencil_;
};

}  // namespace upwindx
