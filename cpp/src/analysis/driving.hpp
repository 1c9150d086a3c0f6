#pragma once

#include <span>

#include "equations/filtered.hpp"

namespace upwindx {

/// Moves vehicles along an empty road, at `speed` times the equation's coefficient, from their own
/// times `since` up to `end`. Their places count cells from the lower end.
void drive(const FilteredEquation& road, double speed, std::span<double> places,
           std::span<const double> since, double end, const Execution& execution);

}  // namespace upwindx
