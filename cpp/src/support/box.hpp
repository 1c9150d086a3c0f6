#pragma once

// Index arithmetic on boxes of cells.

#include <algorithm>
#include <optional>

#include "support/lanes.hpp"
#include "upwindx/index.hpp"

namespace upwindx {

/// Which of the three axes take part.
using Axes = std::array<bool, 3>;

constexpr Index ceil_div(Index value, Index unit) { return (value + unit - 1) / unit; }
constexpr Index round_up(Index value, Index unit) { return ceil_div(value, unit) * unit; }
/// Most values are within one period of the range, and a division is slow.
constexpr Index modulo(Index value, Index size) {
  const Index near = value < 0 ? value + size : (value < size ? value : value - size);
  return near >= 0 && near < size ? near : (value % size + size) % size;
}
constexpr Index volume(const Index3& extent) { return extent[0] * extent[1] * extent[2]; }

constexpr Index3 plus(const Index3& a, const Index3& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}
constexpr Index3 times(Index factor, const Index3& a) {
  return {factor * a[0], factor * a[1], factor * a[2]};
}

constexpr Vector3 unit_vector(int axis) {
  Vector3 normal{};
  normal[axis] = 1;
  return normal;
}

constexpr Axes axes_of(const Vector3& normal) {
  return {normal[0] != 0, normal[1] != 0, normal[2] != 0};
}

/// The only one that takes part, if there is just one.
constexpr std::optional<int> single_axis(const Axes& axes) {
  if (std::ranges::count(axes, true) != 1) return {};
  return static_cast<int>(std::ranges::find(axes, true) - axes.begin());
}

constexpr Index flat(const Index3& position, const Index3& extent) {
  return (position[0] * extent[1] + position[1]) * extent[2] + position[2];
}

/// The extent with its rows made up to whole vectors, for any instruction set.
constexpr Index3 padded(const Index3& extent) {
  return {extent[0], extent[1], round_up(extent[2], max_lanes)};
}

inline void set_strides(Index* strides, const Index3& extent) {
  strides[0] = extent[1] * extent[2];
  strides[1] = extent[2];
}

struct Box {
  Index3 origin{};
  Index3 extent{};

  /// Spelt out, since the default calls memcmp, and this is asked for every patch.
  bool operator==(const Box& other) const {
    Index differences = 0;
    for (int a = 0; a < 3; ++a)
      differences |= (origin[a] ^ other.origin[a]) | (extent[a] ^ other.extent[a]);
    return differences == 0;
  }

  /// The cells that are in both.
  Box common(const Box& other) const {
    Box box;
    for (int a = 0; a < 3; ++a) {
      box.origin[a] = std::max(origin[a], other.origin[a]);
      const Index end = std::min(origin[a] + extent[a], other.origin[a] + other.extent[a]);
      box.extent[a] = std::max<Index>(end - box.origin[a], 0);
    }
    return box;
  }

  bool meets(const Box& other) const {
    for (int a = 0; a < 3; ++a) {
      const Index gap = other.origin[a] - origin[a];
      if (gap >= extent[a] || -gap >= other.extent[a]) return false;
    }
    return true;
  }
};

/// Equal boxes that cover a larger one, in row-major order. The last along each axis are cut short.
struct Tiling {
  Index3 whole;
  Index3 tile;
  Index3 counts{ceil_div(whole[0], tile[0]), ceil_div(whole[1], tile[1]),
                ceil_div(whole[2], tile[2])};

  Index size() const { return volume(counts); }

  /// The tiles that a box within the whole meets, as a box among the counts.
  Box meeting(const Box& box) const {
    Box found;
    for (int a = 0; a < 3; ++a) {
      found.origin[a] = box.origin[a] / tile[a];
      found.extent[a] = ceil_div(box.origin[a] + box.extent[a], tile[a]) - found.origin[a];
    }
    return found;
  }

  Box operator[](Index index) const {
    Box box;
    for (int a = 2; a >= 0; --a) {
      box.origin[a] = index % counts[a] * tile[a];
      box.extent[a] = std::min(tile[a], whole[a] - box.origin[a]);
      index /= counts[a];
    }
    return box;
  }
};

/// Tiles of nearly equal size. If the whole is thinner than `largest` along an axis, they grow
/// along its longest, to about that many cells. Their rows are whole vectors, with `margin` more
/// cells.
inline Tiling even_tiling(const Index3& whole, Index3 largest, Index cells, Index margin = 0) {
  const auto longest = std::ranges::max_element(whole) - whole.begin();
  for (int a = 0; a < 3; ++a) largest[a] = std::min(largest[a], whole[a]);
  largest[longest] *= std::max<Index>(cells / volume(padded(largest)), 1);
  Index3 tile = Tiling{whole, Tiling{whole, largest}.counts}.counts;
  tile[2] = std::min(round_up(tile[2] + margin, max_lanes) - margin, whole[2]);
  return {whole, tile};
}

/// Calls visit(first cell, count) on runs of at most that length along the rows of a box.
template <class Visit>
void for_runs(const Index3& extent, Index length, const Visit& visit) {
  for (Index i = 0; i < extent[0]; ++i) {
    for (Index j = 0; j < extent[1]; ++j) {
      for (Index k = 0; k < extent[2]; k += length)
        visit(Index3{i, j, k}, std::min(length, extent[2] - k));
    }
  }
}

/// A box of offsets, both ends included.
struct Reach {
  Index3 low{};
  Index3 high{};

  bool operator==(const Reach&) const = default;

  void include(const Reach& other) {
    for (int a = 0; a < 3; ++a) {
      low[a] = std::min(low[a], other.low[a]);
      high[a] = std::max(high[a], other.high[a]);
    }
  }
  void include(const Index3& offset) { include({offset, offset}); }
  Reach mirrored() const { return {times(-1, high), times(-1, low)}; }
  Index3 span() const { return plus(high, times(-1, low)); }
  /// The padded extent of the cells that a padded tile sees through these offsets.
  Index3 around(const Index3& tile) const { return padded(plus(padded(tile), span())); }
  Box around(const Box& tile) const { return {plus(tile.origin, low), around(tile.extent)}; }
};

}  // namespace upwindx
