#pragma once

#include <array>
#include <functional>
#include <vector>

#include "upwindx/grid.hpp"

namespace upwindx {

/// The measure -dΦ along an axis, where it hardly changes from cell to cell. There it is sampled at
/// a few points of each block of cells. The samples of all laps of a ring are added up, and only
/// then shared among the cells, so that a heavy tail costs little more than one lap.
class FarField {
 public:
  static constexpr int points = 8;

  explicit FarField(Index cells);

  /// The cells in a block, or 0 on an axis too short to gain from blocks.
  Index block() const { return block_; }
  /// Whether a block starts at that cell of a ray, and ends before the axis does.
  bool starts_block(Index cell) const;
  /// density(x) is the mass for each cell, at x cells from the start of the ray.
  void add_block(Index cell, const std::function<double(double)>& density);
  /// Calls take(offset, weight) with each block's share of each hat that meets it.
  void share_out(const std::function<void(Index, double)>& take) const;
  /// Calls take(cell, bend) with the integral of s (1 - s)/2 over each cell of each block.
  void bends(const std::function<void(Index, double)>& take) const;

 private:
  /// Integrates against shapes(s), the two functions that a cell gives to its own offset and the
  /// next.
  void integrate(const std::function<std::array<double, 2>(double)>& shapes,
                 const std::function<void(Index, double)>& take) const;

  Index cells_;
  Index block_;
  std::vector<std::array<double, points>> samples_;
};

}  // namespace upwindx
