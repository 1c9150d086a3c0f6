#pragma once

#include <memory>
#include <span>

#include "upwindx/methods.hpp"
#include "upwindx/model.hpp"

namespace upwindx {

/// Takes Runge-Kutta steps. The model, flux and method must outlive it.
class Stepper {
 public:
  Stepper() = default;
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  virtual ~Stepper() = default;

  /// The most steps that one sweep can take.
  virtual Index depth() const = 0;
  /// Takes steps of the given sizes from one array to another, and leaves the first as it is.
  /// `ghosts` has an entry for each stage of each step.
  virtual void sweep(const double* from, double* to, std::span<const double> steps,
                     std::span<const Ghosts> ghosts) = 0;
};

/// The fused stepper where it serves, and otherwise one pass of the model's engine over the grid
/// for each stage. The values must stay in `range`.
std::unique_ptr<Stepper> make_stepper(const Model& model, const SplitFlux& flux, Interval range,
                                      const Method& method, const Execution& execution);

/// Several whole steps on each cache-sized box of cells, which saves most of the memory traffic.
/// It serves the direct engine where the only taps are the nearest cells along the axes, and is
/// null otherwise.
std::unique_ptr<Stepper> fused_stepper(const Model& model, const SplitFlux& flux,
                                       const Method& method, const Execution& execution);

}  // namespace upwindx
