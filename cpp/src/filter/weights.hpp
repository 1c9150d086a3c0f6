#pragma once

// Weights at offsets from a cell, of either sign.

#include <span>
#include <vector>

#include "filter/recurrence.hpp"
#include "support/box.hpp"
#include "upwindx/rays.hpp"

namespace upwindx {

/// Taps, or else a recurrence, with the offsets times `sign` and the weights times `factor`. It
/// does not own them.
struct Share {
  std::span<const Tap> taps;
  const Recurrence* recurrence = nullptr;
  Index sign = 1;
  double factor = 1;
  /// Σ w_j j before the weights were folded onto the grid, and before `sign` and `factor`.
  Vector3 moment{};

  Share scaled(Index by_sign, double by_factor) const {
    return {taps, recurrence, by_sign * sign, by_factor * factor, moment};
  }
};

/// Holds 0 and the offsets of all taps.
Reach reach_of(std::span<const Share> shares);

/// The taps added up, in the order of their offsets.
std::vector<Tap> merged_taps(std::span<const Share> shares);

/// For a ray along a line of cells, with the weights W_k = (m_{k-1} - m_k)/h: the m_k, which add up
/// to `mass`. They are folded onto the grid as the W_k are, and that at 0 is left out. Laps of a
/// ring that hold less than `negligible` are left out too.
std::vector<Tap> cell_masses(std::span<const Tap> taps, double mass, const Grid& grid, bool ring,
                             double negligible);

}  // namespace upwindx
