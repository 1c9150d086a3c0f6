#pragma once

// The choice of time steps.

#include <algorithm>
#include <cstdint>
#include <optional>

#include "equations/equation.hpp"
#include "upwindx/function.hpp"
#include "upwindx/stepping.hpp"

namespace upwindx {

/// The default step, as a fraction of the bound.
inline constexpr double safety_factor = 0.9;

/// The longest step to take on values in `range`, given the wave rate and the rate of any reaction.
/// Throws if the options ask for an unstable one.
double choose_step(double sharpness, const Scheme& scheme, const Method& method,
                   const SolveOptions& options, double wave_rate, double reaction, Interval range);

/// Steps that lead exactly from `start` to `end`, none longer than `longest`.
class Schedule {
 public:
  /// The steps are equal if `even`; otherwise all but the last are `longest`.
  Schedule(double start, double end, double longest, bool even);

  std::int64_t count() const { return count_; }
  /// By multiplication, so that no round-off builds up.
  double time(std::int64_t step) const {
    return step < count_ ? std::min(end_, start_ + static_cast<double>(step) * size_) : end_;
  }
  double size(std::int64_t step) const;

 private:
  double start_;
  double end_;
  double size_;
  std::int64_t count_;
};

/// Schedules with ever shorter steps. They are few enough that a run's position tells which it is
/// on.
class ScheduleFamily {
 public:
  static constexpr int refinements_per_halving = 64;

  /// The arguments are those of the schedule on refinement 0.
  ScheduleFamily(double start, double end, double longest, bool even)
      : start_(start), end_(end), longest_(longest), even_(even) {}

  Schedule operator[](int refinement) const {
    return {start_, end_, longest_on(refinement), even_};
  }
  /// The first whose steps are no longer than that.
  int refinement_for(double step) const;
  /// The one that is at that time after so many steps, if any.
  std::optional<Schedule> find(std::int64_t taken, double time) const;

 private:
  double longest_on(int refinement) const;

  double start_;
  double end_;
  double longest_;
  bool even_;
};

}  // namespace upwindx
