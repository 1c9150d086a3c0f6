#pragma once

// What the time loop calls in each step: a rate for each stage, or a stepper for whole steps.

#include <functional>
#include <optional>
#include <span>

#include "fields/source.hpp"
#include "mesh/activity.hpp"
#include "mesh/update.hpp"

namespace upwindx {

/// All that a rate needs to know of one time. It is sampled before the steps that use it.
struct Instant {
  double time = 0;
  Outside outside;
};

struct State {
  const double* fields;
  std::span<const double> scalars;
};

/// The time derivative of the state, with the scratch memory that it needs.
class Rate {
 public:
  virtual ~Rate() = default;

  /// Applies the update with the fields' rates, and writes those of the scalars.
  virtual StageReport apply(const Instant& at, const State& state, const Update& update,
                            std::span<double> scalar_rates) = 0;
  /// Whether the update may overwrite the state.
  virtual bool works_in_place() const { return false; }
  /// If it has any: it then writes only the blocks that the update wants.
  virtual std::optional<Stillness> stillness() const { return {}; }
};

/// Some steps, with an instant for each stage of each.
struct Steps {
  std::span<const double> sizes;
  std::span<const Instant> instants;
};

/// Called with the report of each stage, and on each array before it is read again; that may be
/// null. It fills any halo, and returns false if the steps are to be given up.
using AfterStage = std::function<bool(double* fields, const StageReport& report)>;

/// Takes Runge-Kutta steps.
class Stepper {
 public:
  virtual ~Stepper() = default;

  /// The most steps that it can take at once.
  virtual Index depth() const = 0;
  /// Until this is called, it may rely on what it has left in the arrays.
  virtual void forget_arrays() = 0;
  /// Steps from one array to another, and leaves the first as it is. If it gives up, it returns
  /// false and leaves the scalars too.
  virtual bool take(const Steps& steps, const double* from, double* to, std::span<double> scalars,
                    const AfterStage& after_stage) = 0;
};

}  // namespace upwindx
