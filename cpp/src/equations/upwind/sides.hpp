#pragma once

#include "mesh/domain.hpp"
#include "upwindx/flux.hpp"

namespace upwindx {

/// Whether the process keeps account of a side. A periodic axis has none, but for a ring in 1D.
inline bool counts_side(const Domain& domain, int axis, int upper) {
  if (domain.boundary.periodic(axis)) return domain.grid.dimension() == 1;
  const Box& own = domain.own;
  return upper == 0 ? own.origin[axis] == 0
                    : own.origin[axis] + own.extent[axis] == domain.grid.shape()[axis];
}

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
