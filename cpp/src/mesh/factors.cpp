#include "mesh/factors.hpp"

#include <algorithm>

#include "mesh/patch.hpp"
#include "simd/kernels.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

constexpr std::array<Index3, 3> block_sizes{{{1, 1, 256}, {1, 16, 32}, {8, 8, 16}}};

Domain with_zeros_beyond_walls(const Domain& domain) {
  std::vector<Side> sides;
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    for (int upper = 0; upper < 2; ++upper) {
      const bool wall = domain.boundary.side(a, upper).kind == Side::Kind::wall;
      const Side open = domain.boundary.periodic(a) ? Side::periodic() : Side::outflow();
      sides.push_back(wall ? Side::constant(0) : open);
    }
  }
  return {domain.grid, Boundary(sides)};
}

/// The positions along an axis that are not beyond a wall.
Stretch between_walls(const Domain& domain, const Box& box, int axis) {
  Index first = box.origin[axis];
  Index end = first + box.extent[axis];
  if (domain.boundary.side(axis, 0).prescribed()) first = std::max<Index>(first, 0);
  if (domain.boundary.side(axis, 1).prescribed()) end = std::min(end, domain.grid.shape()[axis]);
  return {first, std::max<Index>(end - first, 0)};
}

}  // namespace

CellFactors::CellFactors(const Domain& domain, double value)
    : domain_(with_zeros_beyond_walls(domain)),
      range_{value, value},
      tiling_{domain.grid.shape(), block_sizes[domain.grid.dimension() - 1]} {}

void CellFactors::fill(double value) {
  range_ = {value, value};
  blocks_.clear();
  ++version_;
}

std::span<double> CellFactors::values() {
  if (values_.data() == nullptr) values_ = Buffer(domain_.grid.cells());
  return {values_.data(), static_cast<std::size_t>(domain_.grid.cells())};
}

void CellFactors::survey(const Execution& execution) {
  blocks_.assign(tiling_.size(), {});
  const Index across = tiling_.counts[2];
  const Index batch = std::min<Index>(across, 64);
  const Index batches = ceil_div(tiling_.size(), batch);
  ThreadPool(execution, domain_.grid.cells() / chunk_size).for_each(batches, [&](Index some, int) {
    for (Index k = some * batch; k < std::min(tiling_.size(), (some + 1) * batch); ++k) {
      const Box box = tiling_[k];
      for (Index row = 0; row < box.extent[0] * box.extent[1]; ++row) {
        const Index3 start = plus(box.origin, {row / box.extent[1], row % box.extent[1], 0});
        const Extremes found =
            kernels().extremes(values_.data() + flat(start, tiling_.whole), box.extent[2]);
        blocks_[k].include({found.low, found.high});
      }
    }
  });
  range_ = {};
  for (const Interval block : blocks_) range_.include(block);
  if (range_.width() == 0) blocks_.clear();
  ++version_;
}

std::optional<double> CellFactors::uniform(const Box& box) const {
  Box open;
  for (int a = 0; a < 3; ++a) {
    const Stretch cells = between_walls(domain_, box, a);
    open.origin[a] = cells.first;
    open.extent[a] = cells.count;
  }
  if (volume(open.extent) == 0) return 0;
  const std::optional<double> value = blocks_.empty() ? range_.low : uniform_inside(open);
  return open == box || value == 0 ? value : std::nullopt;
}

std::optional<double> CellFactors::uniform_inside(const Box& box) const {
  Index3 first{};
  Index3 counts{};
  for (int a = 0; a < 3; ++a) {
    const bool ring = domain_.boundary.periodic(a);
    const Index size = tiling_.whole[a];
    const Index low = cell_at(box.origin[a], size, ring);
    const Index high = cell_at(box.origin[a] + box.extent[a] - 1, size, ring);
    first[a] = low / tiling_.tile[a];
    counts[a] = high / tiling_.tile[a] - first[a] + 1 + (high < low ? tiling_.counts[a] : 0);
    if (ring && box.extent[a] >= size) counts[a] = tiling_.counts[a];
  }
  const auto wrapped = [&](int a, Index k) {
    return first[a] + k - (first[a] + k < tiling_.counts[a] ? 0 : tiling_.counts[a]);
  };
  const double value = blocks_[flat(first, tiling_.counts)].low;
  for (Index i = 0; i < counts[0]; ++i) {
    for (Index j = 0; j < counts[1]; ++j) {
      const Interval* row = &blocks_[flat({wrapped(0, i), wrapped(1, j), 0}, tiling_.counts)];
      for (Index k = 0; k < counts[2]; ++k) {
        if (const Interval block = row[wrapped(2, k)]; block.low != value || block.high != value)
          return {};
      }
    }
  }
  return value;
}

const double* CellFactors::on(const Box& box, double* room) const {
  if (!blocks_.empty()) {
    if (lies_in_one_row(box, tiling_.whole)) return data() + flat(box.origin, tiling_.whole);
    copy_box({domain_, data(), {}}, box, room);
    return room;
  }
  const std::array open{between_walls(domain_, box, 0), between_walls(domain_, box, 1),
                        between_walls(domain_, box, 2)};
  const auto is_open = [&](int a, Index k) {
    return box.origin[a] + k >= open[a].first && box.origin[a] + k < open[a].first + open[a].count;
  };
  const Index length = box.extent[2];
  const double* pattern = nullptr;
  double* row = room;
  for (Index i = 0; i < box.extent[0]; ++i) {
    for (Index j = 0; j < box.extent[1]; ++j, row += length) {
      const bool inside = is_open(0, i) && is_open(1, j) && open[2].count > 0;
      if (inside && pattern != nullptr) {
        kernels().copy(pattern, row, length);
        continue;
      }
      std::fill_n(row, length, 0.0);
      if (!inside) continue;
      std::fill_n(row + open[2].first - box.origin[2], open[2].count, range_.low);
      pattern = row;
    }
  }
  return room;
}

}  // namespace upwindx
