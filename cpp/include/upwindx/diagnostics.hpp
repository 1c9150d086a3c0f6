#pragma once

#include <span>

#include "upwindx/model.hpp"
#include "upwindx/sums.hpp"

namespace upwindx {

/// The two terms of η'(u) du/dt = flux_term - dissipation, for a convex η with a bounded slope.
/// The first is the scheme applied to the entropy fluxes q± = ∫ η' dg±. The second sums
/// ∫ (η'(s) - η'(u_i)) |dg±(s)|, from u_i to the value at each tap, and is not negative.
void entropy_balance(const Model& model, const Function& entropy, std::span<const double> u,
                     double t, std::span<double> flux_term, std::span<double> dissipation,
                     const Execution& execution = {});

}  // namespace upwindx
