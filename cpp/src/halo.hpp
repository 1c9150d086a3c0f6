#pragma once

// The values that a grid array has beyond its edges.

#include <algorithm>

#include "box.hpp"
#include "upwindx/boundary.hpp"
#include "upwindx/grid.hpp"

namespace upwindx {

/// The cell that stands for `position` on an axis: wrapped around, or the nearest edge cell.
inline Index source_cell(Index position, Index size, bool periodic) {
  if (position >= 0 && position < size) return position;
  return periodic ? modulo(position, size) : std::clamp<Index>(position, 0, size - 1);
}

/// Copies the box of cells at `origin`, which may lie anywhere, into a dense array.
void load_box(const double* field, const Grid& grid, const Boundary& boundary, const Ghosts& ghosts,
              const Index3& origin, const Index3& extent, double* box);

}  // namespace upwindx
