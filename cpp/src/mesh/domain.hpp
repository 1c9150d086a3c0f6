#pragma once

#include <optional>
#include <string>

#include "support/box.hpp"
#include "upwindx/boundary.hpp"
#include "upwindx/grid.hpp"

namespace upwindx {

/// The cells that one process holds, and what lies beyond them.
struct Domain {
  Grid grid;
  Boundary boundary;
  /// The cells that it computes. Any others are a halo, which other processes fill.
  Box own{{}, grid.shape()};
  /// If there are such processes: the steps that the halo lasts for, or 0 for a single stage.
  std::optional<Index> halo_steps;
  /// Where its first row lies in the whole grid, and how many rows that has. A halo may wrap round.
  Index first_row = 0;
  Index whole_rows = grid.shape()[grid.first_axis()];
  /// The centre of the whole grid's first cell, for messages.
  Vector3 origin{};
  /// The rows of the halo that it computes too, beside its own.
  Index fringe = 0;

  Stretch own_cells() const { return {flat(own.origin, grid.shape()), volume(own.extent)}; }
  /// The own cells and the fringe.
  Box computed() const;
  /// Whether the process keeps account of a side. A periodic axis has none, but for a ring in 1D.
  bool counts_side(int axis, int upper) const;
  /// All of its cells, with 0 beyond each side that is not periodic.
  Domain with_constant_sides() const;
  /// Whether its cells go up to that side of the whole grid.
  bool holds_side(int axis, int upper) const {
    if (axis != grid.first_axis()) return true;
    return upper == 0 ? first_row == 0 : first_row + grid.shape()[axis] == whole_rows;
  }
  /// Such as "x = 2, y = 0.5", for the cell of a flat index.
  std::string place_of(Index cell) const;
};

/// What u is beyond the sides at one instant.
struct Outside {
  Outside(const Ghosts& values = {}) : values(values) {}

  Ghosts values;
  /// Any that is not null has a value for each cell beside its side, and overrules the boundary.
  std::array<std::array<const double*, 2>, 3> profiles{};
};

/// Values on a grid, with all that is needed to go on beyond its edges.
struct GridArray {
  const Domain& domain;
  const double* values;
  const Outside& outside;
};

/// Calls visit(first, stride) for each line of the grid along an axis.
template <class Visit>
void for_lines(const Grid& grid, int axis, const Visit& visit) {
  const Index stride = grid.strides()[axis];
  for (Index outer = 0; outer < grid.cells(); outer += stride * grid.shape()[axis]) {
    for (Index inner = 0; inner < stride; ++inner) visit(outer + inner, stride);
  }
}

/// The cell that stands for `position` on an axis: wrapped around, or the nearest edge cell.
inline Index cell_at(Index position, Index size, bool periodic) {
  if (position >= 0 && position < size) return position;
  return periodic ? modulo(position, size) : std::clamp<Index>(position, 0, size - 1);
}

}  // namespace upwindx
