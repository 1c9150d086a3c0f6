#include "mesh/block_mask.hpp"

#include <algorithm>
#include <array>

namespace upwindx {
namespace {

Tiling small_blocks(const Grid& grid) {
  constexpr std::array<Index3, 3> largest{{{1, 1, 512}, {1, 32, 32}, {8, 8, 16}}};
  const Index3& block = largest[grid.dimension() - 1];
  return even_tiling(grid.shape(), block, volume(block));
}

}  // namespace

BlockMask::BlockMask(const Domain& domain) : blocks_(small_blocks(domain.grid)) {
  levels.assign(blocks_.size(), off);
  for (int a = domain.grid.first_axis(); a < 3; ++a) periodic_[a] = domain.boundary.periodic(a);
}

bool BlockMask::is_full() const { return std::ranges::find(levels, off) == levels.end(); }

bool BlockMask::meets(const Box& box) const {
  const Box met = blocks_.meeting(box);
  bool found = false;
  for_runs(met.extent, 1, [&](const Index3& block, Index) {
    found |= has(flat(plus(met.origin, block), blocks_.counts));
  });
  return found;
}

void BlockMask::spread(std::span<const Reach> reaches) {
  Index stride = 1;
  for (int a = 2; a >= 0; stride *= blocks_.counts[a--]) {
    const Index count = blocks_.counts[a];
    if (count == 1) continue;
    const Index size = blocks_.tile[a];
    // The way round a ring leads through the last block, which may be short.
    const Index missing = periodic_[a] ? count * size - blocks_.whole[a] : 0;
    scratch_ = levels;
    for (Index block = 0; block < std::ssize(levels); ++block) {
      const Level level = scratch_[block];
      if (level == off) continue;
      const Index place = block / stride % count;
      for (const Index sign : {-1, 1}) {
        const Index cells = sign < 0 ? reaches[level].high[a] : -reaches[level].low[a];
        const Index beyond = sign < 0 ? place : count - 1 - place;
        const Index wrapped = cells > (beyond - 1) * size ? missing : 0;
        const Index steps = cells == 0 ? 0 : ceil_div(cells + wrapped, size);
        for (Index k = 1; k <= std::min(steps, periodic_[a] ? count - 1 : beyond); ++k) {
          const Index other = block + (modulo(place + sign * k, count) - place) * stride;
          if (scratch_[other] <= level) break;  // that one spreads further
          levels[other] = std::min(levels[other], level);
        }
      }
    }
  }
}

BlockMask BlockMask::grown(const Reach& reach) const {
  BlockMask wider = *this;
  for (Level& level : wider.levels) level = level == off ? off : 0;
  wider.spread({&reach, 1});
  return wider;
}

}  // namespace upwindx
