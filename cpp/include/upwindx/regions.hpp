#pragma once

#include <span>
#include <vector>

#include "upwindx/execution.hpp"
#include "upwindx/function.hpp"
#include "upwindx/grid.hpp"

namespace upwindx {

/// The points with normal·x ≤ level, for a unit normal.
struct HalfSpace {
  Vector3 normal;
  double level;
};

/// A ball if it has a finite radius, and otherwise where all the half-spaces meet. Positions are
/// measured from the centre of the first cell, along the grid's own axes of the three.
struct Region {
  std::vector<HalfSpace> faces;
  Vector3 center{};
  double radius = infinity;
};

/// Writes the fraction of each cell that lies in the region: exact in 1D and 2D, and to about 1e-8
/// in 3D.
void covered_fractions(const Grid& grid, const Region& region, std::span<double> fractions,
                       const Execution& execution = {});

}  // namespace upwindx
