#pragma once

#include "equations/equation.hpp"

namespace upwindx {

/// The scheme's fused stepper if it has one, and otherwise one that applies its rate in each stage.
std::unique_ptr<Stepper> make_stepper(const Equation& equation, const Scheme& scheme,
                                      const Method& method, const Execution& execution);

}  // namespace upwindx
