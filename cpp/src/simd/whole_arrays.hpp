#pragma once

// Threaded passes over whole arrays.

#include <span>

#include "support/thread_pool.hpp"
#include "upwindx/function.hpp"

namespace upwindx {

/// The range of the values. Throws, naming the array, if one is not finite.
Interval finite_range(std::span<const double> values, const char* name, const Execution& execution);

void copy_field(std::span<const double> from, double* to, const Execution& execution);

/// Moves values that round-off has put just outside `range` back onto its ends, so that a solution
/// can serve as data for a flux that ends there. Anything further out is left to be seen.
void snap_to_range(std::span<double> values, Interval range, const Execution& execution);

}  // namespace upwindx
