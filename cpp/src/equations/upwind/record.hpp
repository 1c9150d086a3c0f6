#pragma once

#include "equations/recording.hpp"
#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// Returns the rate. The arguments must outlive the recording.
Value record_upwind(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
                    CoefficientValues& coefficient, Recording& recording);

}  // namespace upwindx
