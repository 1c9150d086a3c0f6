#pragma once

#include "upwindx/split.hpp"
#include "upwindx/traffic.hpp"

namespace upwindx {

struct Jam {
  /// The density at which the speed is 0, or its table ends.
  double limit = infinity;
  /// What stands for a queue: the limit, or for a speed that only tends to 0, where it is 0.1% of
  /// the top speed.
  double densest = infinity;
};

Jam find_jam(const Flux& speed);

/// Throws, with the reason, unless the values and the speeds on them can be those of traffic.
SplitFlux fit_speed_law(const Traffic& traffic, Interval range, double tolerance);

}  // namespace upwindx
