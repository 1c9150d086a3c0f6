#pragma once

#include "equations/equation.hpp"

namespace upwindx {

/// Takes the steps with the equation's `turned` one, which it fits on those ranges.
std::unique_ptr<Stepper> make_turned_stepper(const Equation& equation,
                                             std::span<const Interval> ranges, const Method& method,
                                             const Execution& execution);

}  // namespace upwindx
