#pragma once

// The choice of time steps.

#include <cstdint>

#include "upwindx/function.hpp"
#include "upwindx/methods.hpp"
#include "upwindx/stepping.hpp"

namespace upwindx {

/// The longest step to take on values in `range`, given the two rates of a Scheme there. Throws if
/// the options ask for an unstable one.
double choose_step(double sharpness, const Method& method, const SolveOptions& options,
                   double transport, double reaction, Interval range);

/// Steps that lead exactly from `start` to `end`, none longer than `longest`.
class Schedule {
 public:
  /// The steps are equal if `even`; otherwise all but the last are `longest`.
  Schedule(double start, double end, double longest, bool even);

  std::int64_t count() const { return count_; }
  /// By multiplication, so that no round-off builds up.
  double time(std::int64_t step) const { return start_ + static_cast<double>(step) * size_; }
  double size(std::int64_t step) const;

 private:
  double start_;
  double end_;
  double size_;
  std::int64_t count_;
};

}  // namespace upwindx
