#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "mesh/domain.hpp"

namespace upwindx {

/// Some of the blocks of about a thousand cells into which a grid is cut. Each that is in it has a
/// level, and the lowest is the strongest.
class BlockMask {
 public:
  using Level = std::uint8_t;
  static constexpr Level off = 255;

  /// With no block.
  explicit BlockMask(const Domain& domain);

  const Tiling& blocks() const { return blocks_; }
  bool has(Index block) const { return levels[block] != off; }
  bool is_full() const;
  /// The box must lie in the grid.
  bool meets(const Box& box) const;
  /// Calls visit(box) on its cells in a box of the grid, by runs of blocks along the last axis.
  template <class Visit>
  void for_boxes(const Box& box, const Visit& visit) const;

  /// Takes in the blocks whose cells see one of level k through reaches[k].
  void spread(std::span<const Reach> reaches);
  BlockMask grown(const Reach& reach) const;

  std::vector<Level> levels;
  /// While it stays the same, a block that is left out of two stages in a row has the same values
  /// in both.
  Index epoch = 0;

 private:
  Tiling blocks_;
  Axes periodic_{};
  std::vector<Level> scratch_;
};

template <class Visit>
void BlockMask::for_boxes(const Box& box, const Visit& visit) const {
  const auto [low, counts] = blocks_.meeting(box);
  const Index3 end = plus(low, counts);
  const Index3& size = blocks_.tile;
  for (Index i = low[0]; i < end[0]; ++i) {
    for (Index j = low[1]; j < end[1]; ++j) {
      const Index row = flat({i, j, 0}, blocks_.counts);
      for (Index k = low[2]; k < end[2]; ++k) {
        const Index first = k;
        while (k < end[2] && has(row + k)) ++k;
        if (k == first) continue;
        visit(box.common({{i * size[0], j * size[1], first * size[2]},
                          {size[0], size[1], (k - first) * size[2]}}));
      }
    }
  }
}

}  // namespace upwindx
