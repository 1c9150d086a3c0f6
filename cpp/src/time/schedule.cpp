#include "time/schedule.hpp"

#include <algorithm>
#include <cmath>

#include "support/errors.hpp"

namespace upwindx {

double choose_step(double sharpness, const Scheme& scheme, const Method& method,
                   const SolveOptions& options, double wave_rate, double reaction, Interval range) {
  const auto step_for = [&](double rate) {
    return rate > 0 ? method.step_factor() * (1 / rate) : infinity;
  };
  const double transport = scheme.transport_rate * wave_rate;
  const double bound = step_for(transport + reaction);
  if (options.dt && options.cfl) refuse("give dt or cfl, not both");
  if (options.dt) {
    if (!(*options.dt > 0)) refuse("dt must be positive, not ", *options.dt);
    // The bound comes from a fitted flux, so one worked out by hand can differ in its last digits.
    if (*options.dt > bound * (1 + 1e-9)) {
      refuse("dt = ", *options.dt, " is unstable: the bound for ", method.name, " is ", bound,
             ", with data and boundary values in [", range.low, ", ", range.high, "]");
    }
    return *options.dt;
  }
  if (options.cfl) {
    if (!(*options.cfl > 0 && *options.cfl <= 1)) {
      refuse("cfl is a fraction of the stability bound, so it must lie in (0, 1], not ",
             *options.cfl);
    }
    return *options.cfl * bound;
  }
  // For a wide filter the bound is near α/|f'| on any grid, and the time error would stall there.
  // A method of order p keeps up with the h² error in space if the step shrinks like (h/α)^(2/p).
  // Euler would need a step of order h² for that, so it gets h, and its own first order.
  // At order 5, the time error of "ssprk104" at a Courant number of 0.6 passes that in space only
  // near round-off. With a wide filter the error in space can fall like h⁶, and the step follows
  // until the time error is that small too.
  const double shrink = scheme.needs_short_steps
                            ? std::clamp(std::pow(2.5 * sharpness, 1.5), 0.01, 1.0) / 4.5
                            : std::pow(sharpness, std::min(1.0, 2.0 / method.order));
  // Near its own bound a reaction would be stable, but far from accurate.
  constexpr double steps_per_reaction_time = 16;
  return safety_factor * step_for(transport + steps_per_reaction_time * reaction * shrink) * shrink;
}

Schedule::Schedule(double start, double end, double longest, bool even) : start_(start), end_(end) {
  // A remainder that is only the round-off in the times gets no step of its own.
  const double steps = (end - start - 4 * epsilon * Interval{start, end}.magnitude()) / longest;
  if (!(steps < 1e12)) {
    refuse("reaching t = ", end, " would take ", std::ceil(steps), " steps of ", longest,
           "; check the units of t, dt, the flux and the grid, or whether a source blows up");
  }
  count_ = std::max<std::int64_t>(1, static_cast<std::int64_t>(std::ceil(steps)));
  size_ = std::min(longest, (end - start) / (even ? static_cast<double>(count_) : 1));
}

double Schedule::size(std::int64_t step) const {
  return step + 1 < count_ ? size_ : std::min(size_, end_ - time(step));
}

double ScheduleFamily::longest_on(int refinement) const {
  if (refinement == 0) return longest_;
  return std::min(longest_, end_ - start_) *
         std::exp2(-static_cast<double>(refinement) / refinements_per_halving);
}

int ScheduleFamily::refinement_for(double step) const {
  if ((*this)[0].size(0) <= step) return 0;
  const double halvings = std::log2(std::min(longest_, end_ - start_) / step);
  return static_cast<int>(std::ceil(refinements_per_halving * std::min(halvings, 64.0)));
}

std::optional<Schedule> ScheduleFamily::find(std::int64_t taken, double time) const {
  for (int refinement = 0; time < end_ && (end_ - start_) / longest_on(refinement) < 1e12;
       ++refinement) {
    if (const Schedule steps = (*this)[refinement]; steps.time(taken) == time) return steps;
  }
  return {};
}

}  // namespace upwindx
