#pragma once

// All that the time loop, restarts and ranks must know of a model. What only some models can do is
// in abilities.hpp.

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <typeindex>
#include <vector>

#include "equations/layout.hpp"
#include "equations/stepper.hpp"
#include "support/errors.hpp"
#include "upwindx/execution.hpp"
#include "upwindx/methods.hpp"

namespace upwindx {

class Equation;
class Recording;
struct Value;

/// What outlives the schemes of one run: one object of each type, made on first use.
class RunStore {
 public:
  template <class Thing>
  std::shared_ptr<Thing> get() {
    std::shared_ptr<void>& kept = things_[typeid(Thing)];
    if (!kept) kept = std::make_shared<Thing>();
    return std::static_pointer_cast<Thing>(kept);
  }

 private:
  std::map<std::type_index, std::shared_ptr<void>> things_;
};

/// What a scheme is made for.
struct Fitting {
  std::span<const Interval> ranges;  ///< one for each field
  const Execution& execution;
  RunStore& store;
};

/// A run, before a series of equal steps.
struct Inspection {
  const Equation& equation;  ///< with all its terms
  double time;
  double end;  ///< the last output time that is known
  std::int64_t steps;
  double step;  ///< the last one that was tried
  State state;
  std::span<const Interval> ranges;
  std::span<const Interval> first_ranges;
  std::span<const Index> escaped;  ///< the fields whose range has just had to grow
  bool thorough;                   ///< whether it may cost the work of some steps
  RunStore& store;
  const Execution& execution;
  const Warn& warn;
};

/// An equation on a range of values, with all of its functions fitted there. It must outlive what
/// it makes, and the equation must outlive it.
class Scheme {
 public:
  virtual ~Scheme() = default;

  virtual std::unique_ptr<Rate> rate(const Execution& execution) const = 0;
  /// Writes down the rate of each field, and sets those of the scalars, for gradients. It must
  /// outlive the recording.
  virtual std::vector<Value> record(Recording& recording) const = 0;
  /// The flow along an axis if u is constant, in any units. It tells how much a change of a
  /// boundary value matters.
  virtual double flux(int axis, double u) const = 0;
  /// The factor on `transport_rate`, for the own cells. The fields are null for a mere estimate.
  virtual WaveRate wave_rate(double /*t*/, const double* /*fields*/) const { return {1}; }
  /// Gives the model's own warnings. It throws if the run cannot go on.
  virtual void inspect(const Inspection&) const {}
  /// The scheme to which it adds a term, if any.
  virtual const Scheme* inner() const { return nullptr; }

  /// Forward Euler keeps the bounds if dt (transport_rate · wave rate + reaction rate) ≤ 1.
  double transport_rate = 0;
  /// Whether its error falls like h⁵, so that a step that is not given must be shorter to keep up.
  bool needs_short_steps = false;
};

/// The step fraction where only the steps themselves can find what happens: in a reaction while the
/// flux is at rest, or in a function of t that can only be sampled.
inline constexpr double cautious_step_fraction = 1.0 / 64;

/// It is immutable, so threads may share one.
class Equation {
 public:
  /// Properties of the discrete equation. The defaults suit a monotone scheme on three cells.
  struct Traits {
    /// The rows along the first axis that a stage reads beyond each one.
    double reach = 1;
    /// The relative error allowed in fitting its functions.
    double tolerance = 1e-12;
    /// 1 if waves cross a cell in a step, and h/α if a wide filter lets steps be longer.
    double sharpness = 1;
    /// The longest step that is not given, as a fraction of the time since the start.
    double max_step_fraction = infinity;
    /// A fixed step is stable up to so many times the one that is sure to keep the bounds.
    double stability_margin = 1;
    /// Whether the wave rate can change from stage to stage. Each stage then reports it.
    bool wave_rate_varies = false;
    /// Whether it has a source that depends on u.
    bool reacts = false;
    /// Whether its transport keeps u within the range of the data and the boundary values.
    bool has_maximum_principle = true;
    /// Whether high-order fluxes are limited to the range of u, so that they may use all of it.
    bool is_flux_corrected = false;
  };

  explicit Equation(Domain domain) : domain_(std::move(domain)), layout_(domain_) {}
  virtual ~Equation() = default;

  const Domain& domain() const { return domain_; }
  const StateLayout& layout() const { return layout_; }
  const Traits& traits() const { return traits_; }
  /// The length of the state's fields together.
  Index size() const { return layout_.field_count() * domain_.grid.cells(); }

  virtual std::unique_ptr<Scheme> scheme(const Fitting& fitting) const = 0;
  /// The same equation on a slab of its domain, or with other values at the same kinds of side.
  virtual std::shared_ptr<Equation> on(const Domain& slab) const = 0;
  /// An upper estimate of the memory that a rate allocates.
  virtual double work_bytes() const = 0;
  /// All that varies in time. By default, that is the domain's boundary.
  virtual std::vector<Forcing> forcings() const;
  /// Values that its sides take at that time, beside those of the domain's boundary.
  virtual Interval implied(double /*t*/, Index /*field*/, const Execution&) const { return {}; }
  /// If its transport can take u out of that range: how far. Otherwise both ends are infinite.
  virtual Interval limits(Interval /*range*/, Index /*field*/) const {
    return {-infinity, infinity};
  }
  /// The equation to which it adds a term, if any.
  virtual const Equation* inner() const { return nullptr; }

  /// A scheme outside a run.
  std::unique_ptr<Scheme> fit(std::span<const Interval> ranges, const Execution& execution) const;
  std::unique_ptr<Scheme> fit(Interval range, const Execution& execution) const {
    return fit(std::vector(layout_.field_count(), range), execution);
  }
  /// Fills one instant for each time, and returns the range of the boundary values at those times.
  Interval sample(std::span<const double> times, std::vector<Instant>& instants) const;
  /// For each field, the range of u and of the boundary values at time t. Those that are sampled go
  /// into `ghosts`.
  std::vector<Interval> ranges_at(std::span<const double> u, double t, Ghosts& ghosts,
                                  const Execution& execution) const;
  /// Writes the fields' rates, which must not overlap u, and returns those of the scalars.
  std::vector<double> rhs(std::span<const double> u, double t, std::span<double> rate,
                          const Execution& execution) const;
  /// The largest forward Euler step that keeps the bounds, with the boundary values and the
  /// coefficient at t = 0. It holds up to any finite `limits`.
  double max_time_step(std::span<const double> u, const Execution& execution) const;

 protected:
  Domain domain_;
  StateLayout layout_;
  Traits traits_;
};

}  // namespace upwindx
