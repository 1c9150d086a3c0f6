#include "upwindx/sums.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "simd/whole_arrays.hpp"
#include "support/box.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

using Cells = Eigen::Map<const Eigen::ArrayXd>;

struct SumAndMax {
  double sum = 0;
  double largest = 0;
};

/// Adds up visit(start, length, summary) over stretches of rows that cover the grid, in a fixed
/// order.
template <class Visit>
SumAndMax reduce(const Grid& grid, std::span<const double> u, const Execution& execution,
                 const Visit& visit) {
  if (std::ssize(u) != grid.cells())
    refuse("u has ", u.size(), " values, but the grid has ", grid.cells(), " cells");
  const Index row = std::min<Index>(grid.shape()[2], 16384);
  const Tiling boxes{grid.shape(), {1, 16384 / row, row}};
  std::vector<SumAndMax> summaries(boxes.size());
  ThreadPool(execution, grid.cells() / 65536).for_each(boxes.size(), [&](Index k, int) {
    const Box box = boxes[k];
    SumAndMax summary;
    for (Index j = 0; j < box.extent[1]; ++j)
      visit(plus(box.origin, {0, j, 0}), box.extent[2], summary);
    summaries[k] = summary;
  });
  SumAndMax all;
  for (const SumAndMax& summary : summaries)
    all = {all.sum + summary.sum, std::max(all.largest, summary.largest)};
  return all;
}

/// Of |u(i + offset) - u(i)|, for an offset of 0 or 1 along the last axis.
SumAndMax jumps(const Grid& grid, const Boundary& boundary, std::span<const double> u,
                const Index3& offset, const Execution& execution) {
  const Index3& shape = grid.shape();
  return reduce(grid, u, execution, [&](const Index3& start, Index length, SumAndMax& summary) {
    Index3 next = plus(start, offset);
    for (int a = 0; a < 2; ++a) {
      if (boundary.periodic(a)) next[a] = modulo(next[a], shape[a]);
      if (next[a] < 0 || next[a] >= shape[a]) return;
    }
    const auto take = [&](const double* here, const double* there, Index count) {
      if (count == 0) return;
      const auto sizes = (Cells(there, count) - Cells(here, count)).abs();
      summary = {summary.sum + sizes.sum(), std::max(summary.largest, sizes.maxCoeff())};
    };
    const Index inside = std::min(length, shape[2] - next[2]);
    const double* here = u.data() + flat(start, shape);
    take(here, u.data() + flat(next, shape), inside);
    if (boundary.periodic(2))
      take(here + inside, u.data() + flat({next[0], next[1], 0}, shape), length - inside);
  });
}

}  // namespace

double mass(const Grid& grid, std::span<const double> u, const Execution& execution) {
  return grid.cell_volume() *
         reduce(grid, u, execution, [&](const Index3& start, Index length, SumAndMax& summary) {
           summary.sum += Cells(u.data() + flat(start, grid.shape()), length).sum();
         }).sum;
}

double l1_distance(const Grid& grid, std::span<const double> u, std::span<const double> v,
                   const Execution& execution) {
  if (u.size() != v.size()) refuse("u and v must have the same size");
  return grid.cell_volume() *
         reduce(grid, u, execution, [&](const Index3& start, Index length, SumAndMax& summary) {
           const Index at = flat(start, grid.shape());
           summary.sum += (Cells(u.data() + at, length) - Cells(v.data() + at, length)).abs().sum();
         }).sum;
}

Interval bounds(std::span<const double> u, const Execution& execution) {
  return finite_range(u, "u", execution);
}

Variation variation(const Grid& grid, const Boundary& boundary, std::span<const double> u,
                    const Execution& execution) {
  Variation result{0, 0};
  const auto add = [&](const Index3& offset, double distance) {
    const SumAndMax summary = jumps(grid, boundary, u, offset, execution);
    result.total += summary.sum * (grid.is_hexagonal() ? distance / std::numbers::sqrt3
                                                       : grid.cell_volume() / distance);
    result.steepest = std::max(result.steepest, summary.largest / distance);
  };
  for (int a = grid.first_axis(); a < 3; ++a) {
    Index3 offset{};
    offset[a] = 1;
    add(offset, grid.spacing()[a]);
  }
  if (grid.is_hexagonal()) add({0, -1, 1}, grid.spacing()[2]);
  return result;
}

double lipschitz_constant(const Flux& flux, Interval range) {
  const std::vector<Piecewise> components = flux.fit(range, 0).components;
  const std::vector<double> ends = common_breakpoints(components, components.front().domain());
  double largest = 0;
  for (std::size_t k = 1; k < ends.size(); ++k) {
    std::vector<Polynomial> slopes;
    double scale = 0;  // keeps the squares from overflowing
    for (const Piecewise& f : components) {
      slopes.push_back(f.on(ends[k - 1], ends[k]).derivative().polynomial);
      scale = std::max(scale, slopes.back().norm());
    }
    if (scale == 0) continue;
    Polynomial square;
    for (const Polynomial& slope : slopes) {
      Polynomial scaled;
      scaled.add(1 / scale, slope);
      square.add(1, scaled.times(scaled));
    }
    std::vector<double> candidates = square.derivative().sign_changes();
    candidates.insert(candidates.end(), {-1, 1});
    for (const double s : candidates)
      largest = std::max(largest, scale * std::sqrt(std::max(square(s), 0.0)));
  }
  return largest;
}

}  // namespace upwindx
