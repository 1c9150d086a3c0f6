#pragma once

// The cell averages of a smooth wave fall short of its crest by O(h²), and by how much depends on
// where the crest is. Bounds from the first averages would clip the later ones, and cost two
// orders.

#include "mesh/domain.hpp"
#include "upwindx/execution.hpp"

namespace upwindx {

/// The range, widened to just short of any crest or trough among the own cells that is smooth over
/// seven cells along each axis. It does not pass 0.
Interval with_smooth_peaks(const Domain& domain, const double* u, Interval range,
                           const Execution& execution);

}  // namespace upwindx
