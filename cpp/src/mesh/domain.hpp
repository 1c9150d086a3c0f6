#pragma once

#include <optional>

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

  Stretch own_cells() const { return {flat(own.origin, grid.shape()), volume(own.extent)}; }
};

/// Values on a grid, with all that is needed to go on beyond its edges.
struct GridArray {
  const Domain& domain;
  const double* values;
  const Ghosts& ghosts;
};

/// The cell that stands for `position` on an axis: wrapped around, or the nearest edge cell.
inline Index cell_at(Index position, Index size, bool periodic) {
  if (position >= 0 && position < size) return position;
  return periodic ? modulo(position, size) : std::clamp<Index>(position, 0, size - 1);
}

}  // namespace upwindx
