#pragma once

#include "equations/equation.hpp"

namespace upwindx {

/// Takes the steps with the axes swapped, fitted on those ranges. Null unless the equation asks for
/// it.
std::unique_ptr<Stepper> make_swapped_stepper(const Equation& equation,
                                              std::span<const Interval> ranges,
                                              const Method& method, const Execution& execution);

}  // namespace upwindx
