#pragma once

#include "upwindx/filter.hpp"

namespace upwindx {

/// Checks that a function is a filter on [0, support], and fits it to round-off, at whatever scale
/// it lives. Its mass is left as it is.
Profile fit_profile(const Function& profile, double support);

[[noreturn]] void refuse_negative_filter(double r, double value);
[[noreturn]] void refuse_increasing_filter(double r, double value, double next_r,
                                           double next_value);
[[noreturn]] void refuse_massless_filter();

}  // namespace upwindx
