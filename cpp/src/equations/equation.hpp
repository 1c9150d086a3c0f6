#pragma once

// What the time loop, restarts and ranks know of a model. Its state is some grid arrays, one after
// another, and some scalars, of which each array has an equal share in turn. A share begins with
// the mass budget: what has passed each side along its axis, and the integrals of s and of |s|. In
// 1D, a prescribed flow adds the shortfall at each end, and then a source adds ∫ s dt for each own
// cell.

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "fields/coefficient.hpp"
#include "fields/source.hpp"
#include "mesh/activity.hpp"
#include "mesh/update.hpp"
#include "upwindx/execution.hpp"
#include "upwindx/methods.hpp"

namespace upwindx {

class Recording;
struct Value;

inline Index sides_of(const Grid& grid) { return 2 * Index{grid.dimension()}; }

/// Of the shortfall at x-, among the scalars.
inline constexpr Index first_shortfall = 4;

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

/// An equation on a range of values, with all of its functions fitted there. It must outlive what
/// it makes, and the equation must outlive it.
class Scheme {
 public:
  virtual ~Scheme() = default;

  virtual std::unique_ptr<Rate> rate(const Execution& execution) const = 0;
  /// One that takes several whole steps on each box of cells, if it has that ability. It adds the
  /// source, which is uniform or null.
  virtual std::unique_ptr<Stepper> fused_stepper(const Method&, const Execution&,
                                                 const Source*) const {
    return nullptr;
  }
  /// Writes down the rate of each field, for gradients. It must outlive the recording.
  virtual std::vector<Value> record(Recording& recording) const = 0;
  /// The flow along an axis if u is constant, in any units.
  virtual double flux(int axis, double u) const = 0;

  /// For the own cells. The fields are null where only an estimate is wanted.
  virtual Pace pace(double /*t*/, const double* /*fields*/) const { return {1}; }
  /// What a source may use beside its own field: in that state, or if it is null, in the last
  /// stage.
  virtual const CellInputs* inputs(double /*t*/, const double* /*fields*/) const { return nullptr; }
  /// Adds the reaction and the sensitivity of the sources in the state. Throws if s is not finite
  /// there.
  virtual void report_reaction(double /*t*/, const double* /*fields*/, StageReport&) const {}
  /// The range of s over the own cells if u has that value in all, as far as s depends on u alone.
  virtual Interval source_at(double /*t*/, double /*u*/) const { return {0, 0}; }
  /// The largest |∂s/∂u| for any u in the ranges, as far as s depends on u alone.
  virtual double steepest_reaction(double /*t*/) const { return 0; }
  /// Warns of what the grid cannot resolve. To do so thoroughly costs some steps' work.
  virtual void inspect(double /*t*/, const double* /*fields*/, bool /*thoroughly*/,
                       const Warn&) const {}

  /// Forward Euler keeps the bounds if dt (transport_rate + reaction rate) ≤ 1.
  double transport_rate = 0;
  /// Whether its error falls like h⁵, so that a step that is not given must be shorter to keep up.
  bool needs_short_steps = false;
};

/// What a scheme is made for.
struct Fitting {
  std::span<const Interval> ranges;  ///< one for each field
  const Execution& execution;
  /// For what is costly to set up, and can serve all the schemes of a run. It starts as null.
  std::shared_ptr<void>& kept;
};

/// It is immutable, so threads may share one.
class Equation {
 public:
  struct Traits {
    Index fields = 1;
    Index scalars = 0;
    bool has_source = false;
    /// Whether it has a source that depends on u.
    bool reacts = false;
    /// The relative error allowed in fitting its functions.
    double tolerance = 1e-12;
    /// The rows along the first axis that a stage reads beyond each one.
    double reach = 1;
    /// 1 if waves cross a cell in a step, and h/α if a wide filter lets steps be longer.
    double sharpness = 1;
    bool fifth_order = false;
    /// Of the time that a run has taken, for a step that is not given.
    double longest_step_share = infinity;
    /// Whether its waves have a speed that varies in time, beside what the range of u decides.
    bool paced = false;
    /// A fixed step may be so many times the one that is sure to keep the bounds.
    double leniency = 1;
    /// Whether the scalars have one for each cell.
    bool counts_cells = false;
    /// Whether its mass can draw itself into a point. The solution then ends, and so does the run.
    bool collapses = false;
    /// Whether mass can gather in a cell without limit, unless `limits` rule that out.
    bool gathers = false;
    /// Whether a coefficient weighs each pair of cells by the roots of its two values.
    bool weighs_pairs = false;
    /// Mass passes an obstacle that is thinner than this.
    double hop = 0;
  };

  explicit Equation(Domain domain) : domain_(std::move(domain)) {
    traits_.scalars = sides_of(domain_.grid) + (domain_.boundary.has(Side::Kind::flow) ? 4 : 2);
  }
  virtual ~Equation() = default;

  const Domain& domain() const { return domain_; }
  const Traits& traits() const { return traits_; }
  /// The length of the state's grid arrays together.
  Index size() const { return traits_.fields * domain_.grid.cells(); }

  virtual std::unique_ptr<Scheme> scheme(const Fitting& fitting) const = 0;
  /// Outside a run.
  std::unique_ptr<Scheme> fit(std::span<const Interval> ranges, const Execution& execution) const;
  std::unique_ptr<Scheme> fit(Interval range, const Execution& execution) const {
    return fit(std::vector(traits_.fields, range), execution);
  }
  /// Fills one instant for each time, and returns the range of the boundary values at those times.
  Interval sample(std::span<const double> times, std::vector<Instant>& instants) const;
  virtual std::vector<Forcing> forcings() const;
  /// The same equation on a slab of its domain, or with other values at the same kinds of side.
  virtual std::shared_ptr<Equation> on(const Domain& slab) const = 0;
  /// The same equation with that coefficient, on all of its cells, for times from `start` on.
  /// `peers` are those of a slab.
  std::shared_ptr<Equation> with_coefficient(std::vector<Coefficient::Rows> rows, double start,
                                             const Joiner& peers, const Execution& execution) const;
  /// Null if it has none.
  const Coefficient* coefficient() const { return coefficient_.get(); }
  /// Whether it has a coefficient, a wall or a prescribed flow, so that a constant is not steady.
  bool is_uneven() const;
  /// Values that its sides take at that time, beside those that `sample` finds.
  virtual Interval implied(double /*t*/, Index /*field*/, const Execution&) const { return {}; }
  /// If its transport can take u out of that range: how far. Otherwise both ends are infinite.
  virtual Interval limits(Interval /*range*/, Index /*field*/) const {
    return {-infinity, infinity};
  }
  /// The range that it keeps, from these data with that range. The first field may need room for
  /// the crests between its cell averages.
  virtual Interval with_peaks(const double* /*u*/, Interval range, const Execution&) const {
    return range;
  }
  /// For each own cell, 0 in an obstacle that no source acts on, and otherwise 1. Null if it has
  /// none.
  virtual const double* open_cells() const { return nullptr; }
  /// If its rows are too short to be fast: the same equation with its last axis and its longest
  /// exchanged. Otherwise null.
  virtual const Equation* turned() const { return nullptr; }
  /// The steps that a fused stepper would take at once on a large grid, or 0.
  virtual Index fused_depth(const Method&) const { return 0; }
  /// An upper estimate of the memory that a rate allocates.
  virtual double work_bytes() const = 0;

  /// The range of u and of the boundary values at time t. Those that are sampled go into `ghosts`.
  Interval values_at(std::span<const double> u, double t, Ghosts& ghosts,
                     const Execution& execution) const;
  /// The same for each field.
  std::vector<Interval> ranges_at(std::span<const double> u, double t, Ghosts& ghosts,
                                  const Execution& execution) const;
  /// Writes the fields' rates, which must not overlap u, and returns those of the scalars.
  std::vector<double> rhs(std::span<const double> u, double t, std::span<double> rate,
                          const Execution& execution) const;
  /// The largest forward Euler step that keeps the bounds, with the boundary values and the
  /// coefficient at t = 0. It holds up to any finite `limits`.
  double max_time_step(std::span<const double> u, const Execution& execution) const;

 protected:
  /// Once it has been given a coefficient.
  virtual void adapt() {}

  Domain domain_;
  Traits traits_;
  std::shared_ptr<const Coefficient> coefficient_;
};

}  // namespace upwindx
