#pragma once

#include <array>
#include <vector>

#include "mesh/domain.hpp"
#include "simd/kernels.hpp"

namespace upwindx {

/// Which cells of a pack count: those that both the pack and this process own.
class OwnCells {
 public:
  /// For packs up to that extent.
  explicit OwnCells(const Index3& extent) {
    for (int a = 0; a < 3; ++a) owned_[a].resize(extent[a] * max_lanes);
  }

  void start(const Domain& domain, const PackMap& map) {
    for (int a = 0; a < 3; ++a) {
      extent_[a] = map.extent[a];
      const Index first = domain.own.origin[a] * domain.grid.strides()[a];
      const Index end = first + domain.own.extent[a] * domain.grid.strides()[a];
      for (Index k = 0; k < map.extent[a] * lanes_; ++k) {
        const Index place = k / lanes_ - map.halo[a];
        const bool own = place >= 0 && place < map.owned[3 * (k % lanes_) + a] &&
                         map.offsets[a][k] >= first && map.offsets[a][k] < end;
        owned_[a][k] = own ? 1 : 0;
      }
    }
  }

  bool has(const Index3& cell, Index lane) const {
    const auto along = [&](int a) { return owned_[a][cell[a] * lanes_ + lane] != 0; };
    return along(0) && along(1) && along(2);
  }

  /// For a run within a row. It holds until the next call.
  Counted of_run(Index start, Index count) {
    const Index row = start / (extent_[2] * lanes_);
    for (Index lane = 0; lane < lanes_; ++lane) {
      rows_[lane] =
          owned_[0][row / extent_[1] * lanes_ + lane] * owned_[1][row % extent_[1] * lanes_ + lane];
    }
    return {count, owned_[2].data() + start % (extent_[2] * lanes_), rows_.data()};
  }

 private:
  Index lanes_ = kernels().lanes;
  Index3 extent_{};
  std::array<std::vector<double>, 3> owned_;  ///< [position][lane], 1 or 0
  std::array<double, max_lanes> rows_{};
};

/// Calls visit(position, index) for one lane's cells of the layer at `at` along an axis.
template <class Visit>
void for_layer(const Index3& extent, int axis, Index at, Index lane, const Visit& visit) {
  const Index lanes = kernels().lanes;
  const int b = axis == 0 ? 1 : 0;
  const int c = axis == 2 ? 1 : 2;
  const Index3 strides{extent[1] * extent[2] * lanes, extent[2] * lanes, lanes};
  Index3 cell{};
  cell[axis] = at;
  for (cell[b] = 0; cell[b] < extent[b]; ++cell[b]) {
    Index index = at * strides[axis] + cell[b] * strides[b] + lane;
    for (cell[c] = 0; cell[c] < extent[c]; ++cell[c], index += strides[c]) visit(cell, index);
  }
}

}  // namespace upwindx
