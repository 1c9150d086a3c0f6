#include "fields/obstacles.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace upwindx {
namespace {

using Flags = std::vector<std::uint8_t>;

/// Calls visit(cell, run), for the cells of each line along an axis, forwards and then backwards.
/// `run` counts the cells in a row, up to this one, for which holds(cell) is true. One that begins
/// at the end of a line goes on beyond it, unless that is a ring.
template <class Holds, class Visit>
void for_runs(const Domain& domain, int axis, const Holds& holds, const Visit& visit) {
  const Index size = domain.grid.shape()[axis];
  const bool is_cut = axis == domain.grid.first_axis() && size < domain.whole_rows;
  const bool ring = domain.boundary.periodic(axis) && !is_cut;
  for_lines(domain.grid, axis, [&](Index first, Index stride) {
    for (const bool forwards : {true, false}) {
      Index run = Index{1} << 40;
      for (int lap = ring ? 0 : 1; lap < 2; ++lap) {
        for (Index k = 0; k < size; ++k) {
          const Index cell = first + (forwards ? k : size - 1 - k) * stride;
          run = holds(cell) ? run + 1 : 0;
          if (lap == 1) visit(cell, run, forwards);
        }
      }
    }
  });
}

}  // namespace

std::optional<Index> find_thin_obstacle(const Domain& domain, const CellFactors& factors,
                                        double least_width) {
  const Grid& grid = domain.grid;
  Index3 needed{1, 1, 1};
  for (int a = grid.first_axis(); a < 3; ++a)
    needed[a] =
        static_cast<Index>(std::min(std::ceil(least_width / grid.spacing()[a] - 1e-9), 1e9));
  if (factors.range().low > 0 || std::ranges::max(needed) <= 1) return {};
  const auto closed = [s = factors.data()](Index cell) { return s[cell] == 0; };
  Flags thick(grid.cells(), 1);
  std::vector<Index> behind(std::ranges::max(grid.shape()));
  for (int a = grid.first_axis(); a < 3; ++a) {
    Index k = 0;
    for_runs(domain, a, closed, [&](Index cell, Index run, bool forwards) {
      if (forwards) {
        behind[k++] = run;
      } else if (behind[--k] + run - 1 < std::max<Index>(needed[a], 1)) {
        thick[cell] = 0;
      }
    });
  }
  for (int a = grid.first_axis(); a < 3; ++a) {
    const Flags before = thick;
    for_runs(
        domain, a, [&](Index cell) { return before[cell] == 0; },
        [&](Index cell, Index run, bool) { thick[cell] |= run <= needed[a] ? 1 : 0; });
  }
  const Stretch own = domain.own_cells();
  for (Index cell = own.first; cell < own.first + own.count; ++cell) {
    if (closed(cell) && thick[cell] == 0) return cell;
  }
  return {};
}

std::optional<Index> find_hidden_dip(const Domain& domain, const CellFactors& factors, bool roots,
                                     const std::function<void(Stretch, double*)>& squares) {
  const Index3& shape = domain.grid.shape();
  const auto value = [&](const Index3& cell) {
    const double factor = factors[flat(cell, shape)];
    return roots ? factor * factor : factor;
  };
  const auto is_dip = [&](const Index3& cell, double square) {
    const double k = value(cell);
    if (k == 0 || square - k * k < 1e-4 * k * k || !domain.own.meets({cell, {1, 1, 1}}))
      return false;
    Interval around;
    for (Index code = 0; code < 27; ++code) {
      Index3 other = plus(cell, {code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1});
      for (int a = 0; a < 3; ++a)
        other[a] = cell_at(other[a], shape[a], domain.boundary.periodic(a));
      around.include(value(other));
    }
    // A smooth minimum, such as that of x², changes less within its cell than towards the next.
    return around.low >= k && std::sqrt(square - k * k) > 0.3 * around.width();
  };
  const Buffer row = Buffer::zeros(factors.blocks().tile[2] + max_lanes);
  for (Index index = 0; index < factors.blocks().size(); ++index) {
    const Box block = factors.blocks()[index];
    if (factors.uniform({plus(block.origin, {-1, -1, -1}), plus(block.extent, {2, 2, 2})}))
      continue;
    for (Index line = 0; line < block.extent[0] * block.extent[1]; ++line) {
      Index3 cell = plus(block.origin, {line / block.extent[1], line % block.extent[1], 0});
      squares({flat(cell, shape), block.extent[2]}, row.data());
      for (Index k = 0; k < block.extent[2]; ++k, ++cell[2]) {
        if (is_dip(cell, row.data()[k])) return flat(cell, shape);
      }
    }
  }
  return {};
}

}  // namespace upwindx
