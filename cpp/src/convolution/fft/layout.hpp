#pragma once

// The sizes of a pass's tiles, from a model of their cost. They depend on neither the thread count
// nor the instruction set.

#include <span>

#include "convolution/convolution.hpp"

namespace upwindx::fft {

/// A term, with its place among all and the reach of its taps.
struct Weights {
  Term term;
  Index field;
  Reach reach = reach_of(term.shares);
};

/// Overlap-save: a window of `size` cells gives the sum on a tile, for offsets that differ by no
/// more than size - tile. A window that is a whole periodic axis gives it everywhere, for any
/// offset.
struct Layout {
  Index3 size{};
  Index3 tile{};
  Axes along{};  ///< those that are transformed
  Axes ring{};   ///< those on which the window is the periodic grid
  /// Kernels are real, so a complex transform serves two tiles, or else two fields on one tile.
  bool pairs_tiles = false;
  /// Whether all fields have the same window, so that they share its patches.
  bool one_window = false;
  /// Estimated nanoseconds on one thread, for each cell.
  double cost = infinity;
};

/// The doubles that a pass may allocate: what the weights and the time stepper leave of ten grid
/// arrays and 200 MB.
double memory_budget(const ConvolutionSetup& setup);

/// For the cells that the domain computes, or if `for_islands`, for a few small parts of them.
/// Where one window would not fit the budget, it is made smaller than the kernel, which is then
/// applied in blocks.
Layout choose_layout(std::span<const Weights> weights, const Domain& domain, double budget,
                     bool for_islands = false);

}  // namespace upwindx::fft
