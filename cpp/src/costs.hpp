#pragma once

// The cost model behind the automatic choice of an engine. Costs are nanoseconds for each cell on
// one AVX2 core, fitted to `make bench SECTIONS=auto`. They are constants, so that the choice, and
// with it every bit of the result, is the same on every run and for any number of threads.

#include <vector>

#include "recursive/recurrence.hpp"
#include "upwindx/model.hpp"

namespace upwindx {

/// Whether the recursive engine wins whatever the rays are, so that they need not be computed.
bool recursion_surely_wins(const Recurrences& recurrences, const Grid& grid);

EngineKind cheapest_engine(const Flux& flux, const std::vector<Ray>& rays,
                           const Recurrences& recurrences, const Grid& grid,
                           const Boundary& boundary);

}  // namespace upwindx
