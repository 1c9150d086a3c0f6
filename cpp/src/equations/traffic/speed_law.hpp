#pragma once

#include "upwindx/split.hpp"
#include "upwindx/traffic.hpp"

namespace upwindx {

/// Throws, with the reason, unless the values and the speeds on them can be those of traffic.
SplitFlux fit_speed_law(const Traffic& traffic, Interval range, double tolerance);

}  // namespace upwindx
