#pragma once

#include <vector>

#include "upwindx/rays.hpp"

namespace upwindx {

/// The mass of Φ(|x|) in the cell at each offset, scaled to 1 in all. They are not folded onto the
/// grid. A tail of less than `tolerance` is cut.
std::vector<Tap> radial_weights(const Filter& filter, const Grid& grid, double tolerance,
                                const Execution& execution);

}  // namespace upwindx
