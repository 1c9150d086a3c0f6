#pragma once

// The sizes of a pass's tiles, from a model of their cost. They depend on neither the thread count
// nor the instruction set.

#include <span>

#include "sources.hpp"

namespace upwindx::fft {

/// Overlap-save: a window of `size` cells gives the rate on a tile, for offsets that differ by no
/// more than size - tile. A window that is a whole periodic axis gives it everywhere, for any
/// offset.
struct Layout {
  Index3 size{};
  Index3 tile{};
  Axes along{};  ///< those that are transformed
  Axes ring{};   ///< those on which the window is the periodic grid
  /// Kernels are real, so a complex transform serves two tiles, or else two sources on one tile.
  bool pairs_tiles = false;
  /// Whether all sources have the same window, so that f is evaluated once for them.
  bool one_window = false;
  /// Estimated nanoseconds on one thread, for each cell.
  double cost = infinity;
};

/// The doubles that a pass may allocate: what the rays and the time stepper leave of ten grid
/// arrays and 200 MB.
double memory_budget(const Grid& grid, const std::vector<Ray>& rays);

/// A bound on the engine's memory, whatever the flux.
double most_bytes(const Grid& grid, const std::vector<Ray>& rays);

/// For a box of that extent in the grid. Where one window would not fit the budget, it is made
/// smaller than the kernel, which is then applied in blocks.
Layout choose_layout(std::span<const Weights> weights, const Grid& grid, const Boundary& boundary,
                     const Index3& extent, double budget);

}  // namespace upwindx::fft
