#pragma once

#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// Several whole steps on each cache-sized box of cells, which saves most of the memory traffic. It
/// serves where the only taps are the nearest cells along the axes, and is null otherwise.
std::unique_ptr<Stepper> make_fused_stepper(const UpwindEquation& equation, const SplitFlux& flux,
                                            Interval range, const Source* source,
                                            CoefficientValues& coefficient, const Method& method,
                                            const Execution& execution);

}  // namespace upwindx
