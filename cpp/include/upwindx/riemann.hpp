#pragma once

#include <span>

#include "upwindx/execution.hpp"
#include "upwindx/flux.hpp"

namespace upwindx {

/// The entropy solution of the local law in 1D, for the step from `left` to `right` at x = 0.
/// Writes u at each of the `speeds` x/t, which may be infinite. On a shock it takes the right
/// state.
void riemann(const Flux& flux, double left, double right, std::span<const double> speeds,
             std::span<double> u, const Execution& execution = {});

}  // namespace upwindx
