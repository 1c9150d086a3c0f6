#pragma once

#include "mesh/domain.hpp"
#include "upwindx/flux.hpp"

namespace upwindx {

/// The flux along each of the grid's own axes, in cells for each unit of time.
inline Vector3 flux_in_cells(const Grid& grid, const FittedFlux& flux, double u) {
  Vector3 total{};
  for (int k = 0; k < grid.dimension(); ++k) {
    const double value = flux.levels[k] + flux.components[k](u);
    for (int a = 0; a < 3; ++a)
      total[a] += value * grid.steps(unit_vector(grid.first_axis() + k))[a];
  }
  return total;
}

}  // namespace upwindx
