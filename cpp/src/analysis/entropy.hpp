#pragma once

#include "equations/equation.hpp"

namespace upwindx {

/// As for a Model, in upwindx/diagnostics.hpp.
void entropy_balance(const Equation& equation, const Function& entropy, std::span<const double> u,
                     double t, std::span<double> flux_term, std::span<double> dissipation,
                     const Execution& execution);

}  // namespace upwindx
