#include "convolution/direct/stencil.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace upwindx {
namespace {

/// Sizes for each dimension, chosen so that a window and its fields stay in the second cache.
struct Sizes {
  Index3 tile;
  Index3 least_tile;
  Index3 subtile;
  Index block;  ///< a group's taps lie in one cube of offsets of this width
};
constexpr std::array<Sizes, 3> all_sizes{{
    {{1, 1, 1920}, {1, 1, 240}, {1, 1, 240}, 512},
    {{1, 64, 96}, {1, 24, 48}, {1, 8, 24}, 32},
    {{16, 16, 48}, {8, 8, 24}, {8, 8, 24}, 12},
}};
/// A whole number of the tap kernel's blocks, and of the widest vectors.
constexpr Index row_unit = 24;

Index3 choose_tile(const Grid& grid, double work) {
  const Sizes& sizes = all_sizes[grid.dimension() - 1];
  const Index3& shape = grid.shape();
  Index3 counts{};
  for (int a = 0; a < 3; ++a) counts[a] = ceil_div(shape[a], sizes.tile[a]);
  const auto extent = [&](int a) { return ceil_div(shape[a], counts[a]); };
  // Small grids get smaller tiles, to occupy many threads, while each is worth handing out.
  while (volume(counts) < 64 &&
         work * static_cast<double>(extent(0) * extent(1) * extent(2)) > 3e5) {
    int widest = 0;
    const auto slack = [&](int a) { return 8 * extent(a) / sizes.least_tile[a]; };
    for (int a = 1; a < 3; ++a) widest = slack(a) > slack(widest) ? a : widest;
    if (slack(widest) < 12) break;
    ++counts[widest];
  }
  return {extent(0), extent(1), std::min(round_up(extent(2), row_unit), shape[2])};
}

struct PlacedGroup {
  Index3 block;
  TapGroup group;
};

Index3 block_of(const Tap& tap, Index width) {
  return {tap.offset[0] / width, tap.offset[1] / width, tap.offset[2] / width};
}

/// The taps are sorted by block, and each block makes a group.
void add_groups(const Term& term, Index field, Index sign, std::span<const Tap> taps, Index width,
                std::vector<PlacedGroup>& groups) {
  for (std::size_t first = 0, end = 0; first < taps.size(); first = end) {
    const Index3 block = block_of(taps[first], width);
    const bool near = block == Index3{};
    Reach reach = near ? Reach{} : Reach{taps[first].offset, taps[first].offset};
    for (; end < taps.size() && block_of(taps[end], width) == block; ++end)
      reach.include(taps[end].offset);
    groups.push_back(
        {times(sign, block),
         {field, sign, taps.subspan(first, end - first), sign > 0 ? reach : reach.mirrored(),
          term.margin, near, near ? term.total : 0}});
  }
}

bool is_mirror_image(const Term& a, const Term& b) {
  const auto mirrors = [](const Share& x, const Share& y) {
    return x.taps.data() == y.taps.data() && x.taps.size() == y.taps.size() && x.sign == -y.sign &&
           x.factor == y.factor;
  };
  return a.total == b.total && std::ranges::equal(a.shares, b.shares, mirrors);
}

/// The margin goes round a box that is padded already, and is padded again.
Reach loaded_reach(const TapGroup& group) {
  const Index3 low = plus(group.reach.low, group.margin.low);
  return {low, plus(plus(low, group.reach.span()), padded(group.margin.span()))};
}

Index cost(const Window& window, const Index3& tile) {
  return volume(window.reach.around(tile)) * (2 + 3 * std::ranges::count(window.needs, true));
}

/// Adds the group to `window` if one load for both costs less than two.
bool join(Window& window, const Window& single, const Index3& tile, Index width) {
  Window both{window.reach, {}, {}};
  both.reach.include(single.reach);
  for (int a = 0; a < 3; ++a) {
    if (both.reach.high[a] - both.reach.low[a] > 2 * width + max_lanes) return false;
    both.needs[a] = window.needs[a] || single.needs[a];
  }
  if (cost(both, tile) > cost(window, tile) + cost(single, tile)) return false;
  window.reach = both.reach;
  window.needs = both.needs;
  window.groups.push_back(single.groups.front());
  return true;
}

/// Small subtiles pay only if finding the range of u around each costs little beside the taps.
Index3 choose_subtile(const Window& window, const Index3& tile, const Index3& small) {
  Index taps = 0;
  for (const TapGroup& group : window.groups) taps += std::ssize(group.taps);
  return taps * volume(small) > 24 * volume(window.reach.around(small)) ? small : tile;
}

}  // namespace

Stencil::Stencil(std::span<const Term> terms, const Grid& grid) {
  const Index width = all_sizes[grid.dimension() - 1].block;
  std::vector<PlacedGroup> groups;
  for (Index field = 0, sign = 1; field < std::ssize(terms); ++field) {
    const Term& term = terms[field];
    sign = field > 0 && is_mirror_image(term, terms[field - 1]) ? -sign : 1;
    if (sign > 0) {
      std::vector<Tap>& taps = taps_.emplace_back(merged_taps(term.shares));
      if (term.total != 0) taps.push_back({});  // so that there is a near group
      std::ranges::stable_sort(taps, {}, [width](const Tap& tap) { return block_of(tap, width); });
    }
    add_groups(term, field, sign, taps_.back(), width, groups);
    work += static_cast<double>(taps_.back().size()) + taps_per_field;
  }
  tile = choose_tile(grid, work);

  std::ranges::stable_sort(groups, {}, [](const PlacedGroup& placed) {
    return std::make_tuple(!placed.group.near, placed.block);
  });
  for (const auto& [block, group] : groups) {
    Window single{loaded_reach(group), terms[group.field].needs, {group}};
    // The order above puts the windows that could take this group last.
    const auto tried = windows.rbegin() + std::min<Index>(std::ssize(windows), 8);
    const auto joins = [&](Window& window) { return join(window, single, tile, width); };
    if (std::find_if(windows.rbegin(), tried, joins) == tried) windows.push_back(std::move(single));
  }
  for (Window& window : windows) {
    window.subtile = choose_subtile(window, tile, all_sizes[grid.dimension() - 1].subtile);
  }
}

}  // namespace upwindx
