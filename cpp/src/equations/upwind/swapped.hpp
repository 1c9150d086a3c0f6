#pragma once

#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// The equation with its last axis and its longest exchanged, or null if that is not to be done.
std::shared_ptr<const UpwindEquation> swapped_equation(const Flux& flux, const Filter& filter,
                                                       const Measure& measure, const Domain& domain,
                                                       const ModelOptions& options,
                                                       const Execution& execution);

}  // namespace upwindx
