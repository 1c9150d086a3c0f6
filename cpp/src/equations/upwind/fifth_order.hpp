#pragma once

#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// Takes a rate of order 1 to order 5, axis by axis. Each face's correction is weighed by the
/// factors of its two cells. The arguments must outlive the result.
std::unique_ptr<Rate> upwind_at_order_5(std::unique_ptr<Rate> first_order,
                                        const UpwindEquation& equation, const SplitFlux& flux,
                                        Interval range, const CellFactors& factors,
                                        const Execution& execution);

}  // namespace upwindx
