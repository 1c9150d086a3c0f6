#pragma once

#include <span>

#include "upwindx/boundary.hpp"
#include "upwindx/execution.hpp"
#include "upwindx/flux.hpp"
#include "upwindx/grid.hpp"

namespace upwindx {

// Sums have the same bits for any number of threads.

double mass(const Grid& grid, std::span<const double> u, const Execution& execution = {});
double l1_distance(const Grid& grid, std::span<const double> u, std::span<const double> v,
                   const Execution& execution = {});

/// The least and the greatest value. Throws if one is not finite.
Interval bounds(std::span<const double> u, const Execution& execution = {});

struct Variation {
  double total;     ///< Σ |jump| times the area of its face
  double steepest;  ///< the largest |jump| over the distance of its two cells
};

/// Over the faces inside the grid, and those across a periodic boundary.
Variation variation(const Grid& grid, const Boundary& boundary, std::span<const double> u,
                    const Execution& execution = {});

/// The Lipschitz constant max |f'| on `range`.
double lipschitz_constant(const Flux& flux, Interval range);

}  // namespace upwindx
