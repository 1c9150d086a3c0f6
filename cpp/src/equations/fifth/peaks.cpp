#include "equations/fifth/peaks.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "simd/kernels.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// How far scale·u surely rises above its average in a cell, at a smooth crest nearby; or 0.
double rise_near(const Domain& domain, const double* u, const Index3& cell, double scale) {
  const Index3& shape = domain.grid.shape();
  const int first = domain.grid.first_axis();
  const double own = u[flat(cell, shape)];
  const auto at = [&](int a, Index along, int b = 0, Index across = 0) {
    Index3 other = cell;
    other[a] += along;
    other[b] += across;
    for (int k = 0; k < 3; ++k) other[k] = cell_at(other[k], shape[k], domain.boundary.periodic(k));
    return scale * (u[flat(other, shape)] - own);
  };
  Vector3 slopes{};
  Vector3 bends{};
  for (int a = first; a < 3; ++a) {
    slopes[a] = (at(a, 1) - at(a, -1)) / 2;
    bends[a] = -(at(a, 1) + at(a, -1));
    if (std::abs(slopes[a]) > 0.75 * bends[a]) return 0;
  }
  const double bend = bends[0] + bends[1] + bends[2];
  if (!(bend > 1e-14)) return 0;
  double doubt = 0;
  double along = 0;  // the bend along the gradient, times its squared length
  for (int a = first; a < 3; ++a) {
    std::array<double, 2> changes{};
    for (const Index k : {-2, -1, 1, 2}) {
      const double change = std::abs(2 * at(a, k) - at(a, k - 1) - at(a, k + 1) - bends[a]);
      changes[std::abs(k) - 1] = std::max(changes[std::abs(k) - 1], change);
    }
    if (changes[0] > bend / 4 || changes[1] > bend / 2) return 0;
    doubt += changes[0] / 8;
    along += bends[a] * slopes[a] * slopes[a];
    for (int b = first; b < a; ++b) {
      along -= slopes[a] * slopes[b] *
               (at(a, 1, b, 1) + at(a, -1, b, -1) - at(a, 1, b, -1) - at(a, -1, b, 1)) / 2;
    }
  }
  const double steepness = slopes[0] * slopes[0] + slopes[1] * slopes[1] + slopes[2] * slopes[2];
  const double climb = along > 0 ? steepness * steepness / along / 2 : 0;
  // A parabola's crest is 1/24 of its second difference above its average.
  return climb > bend ? 0 : std::max(climb + bend / 25 - doubt, 0.0);
}

}  // namespace

Interval with_smooth_peaks(const Domain& domain, const double* u, Interval range,
                           const Execution& execution) {
  const double width = range.width();
  if (!(width > 1e-300)) return range;
  const Stretch own = domain.own_cells();
  const Tiling cells{domain.grid.shape(), {1, 1, 1}};
  const Index3 strides = domain.grid.strides();
  const Index last = domain.grid.cells() - 1;
  // A crest that is smooth enough to count rises by less than this.
  const Interval middle{range.low + width / 32, range.high - width / 32};
  std::vector<Interval> found(ceil_div(own.count, chunk_size));
  for_chunks(own.count, execution, [&](Index first, Index count) {
    for (Index k = own.first + first; k < own.first + first + count; ++k) {
      const auto is_level = [&](Index stride) {
        return k >= stride ? u[k - stride] == u[k] && u[std::min(k + stride, last)] == u[k]
                           : stride > last;
      };
      if (middle.contains({u[k], u[k]}) || std::ranges::all_of(strides, is_level)) continue;
      const double sign = u[k] > middle.high ? 1 : -1;
      const double rise = rise_near(domain, u, cells[k].origin, sign / width);
      found[first / chunk_size].include(u[k] + sign * width * rise);
    }
  });
  Interval wider = range;
  for (const Interval each : found) wider.include(each);
  if (range.low >= 0) wider.low = std::max(wider.low, 0.0);
  if (range.high <= 0) wider.high = std::min(wider.high, 0.0);
  return wider;
}

}  // namespace upwindx
