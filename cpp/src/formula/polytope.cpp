#include "formula/polytope.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "approximation/gauss.hpp"

namespace upwindx {

std::vector<WeightedPoint> cube_rule(int dimension, int points_per_axis) {
  std::vector<WeightedPoint> rule{{{}, 1}};
  for (int a = 0; a < dimension; ++a) {
    std::vector<WeightedPoint> longer;
    for (WeightedPoint each : rule) {
      for (const GaussNode& node : gauss_rule(2 * points_per_axis - 1)) {
        each.point[a] = node.position;
        longer.push_back({each.point, each.weight * node.weight / 2});
      }
    }
    rule = std::move(longer);
  }
  return rule;
}

/// A simplex for each order in which a path along the edges can take the axes.
Polytope::Polytope(int dimension) : dimension_(dimension) {
  std::array order{0, 1, 2};
  do {
    Simplex& simplex = simplices_.emplace_back();
    simplex.volume = std::array{1.0, 1.0, 0.5, 1.0 / 6}[dimension];
    std::fill_n(simplex.corners[0].begin(), dimension, -1.0);
    for (int k = 0; k < dimension; ++k) {
      simplex.corners[k + 1] = simplex.corners[k];
      simplex.corners[k + 1][order[k]] = 1;
    }
  } while (std::next_permutation(order.begin(), order.begin() + dimension));
}

double Polytope::volume() const {
  double sum = 0;
  for (const Simplex& simplex : simplices_) sum += simplex.volume;
  return sum;
}

Polytope Polytope::take_below(const Plane& plane, double level) {
  Polytope below(dimension_, {});
  for (const Simplex& simplex : std::exchange(simplices_, {})) {
    std::array<double, 4> heights{};
    for (int k = 0; k <= dimension_; ++k) heights[k] = plane(simplex.corners[k]) - level;
    split(simplex, heights, below);
  }
  return below;
}

/// The point where the plane meets an edge replaces each end of that edge in turn.
void Polytope::split(Simplex simplex, std::array<double, 4> heights, Polytope& below) {
  const auto low = std::ranges::min_element(heights) - heights.begin();
  const auto high = std::ranges::max_element(heights) - heights.begin();
  if (heights[low] >= 0 || heights[high] <= 0) {
    (heights[low] < 0 ? below : *this).simplices_.push_back(simplex);
    return;
  }
  const double share = heights[low] / (heights[low] - heights[high]);
  Vector3 crossing{};
  for (int a = 0; a < 3; ++a)
    crossing[a] =
        simplex.corners[low][a] + share * (simplex.corners[high][a] - simplex.corners[low][a]);
  for (const auto end : {high, low}) {
    Simplex part = simplex;
    std::array<double, 4> its_heights = heights;
    part.corners[end] = crossing;
    part.volume *= end == high ? share : 1 - share;
    its_heights[end] = 0;
    split(part, its_heights, below);
  }
}

void Polytope::map_rule(const std::vector<WeightedPoint>& rule,
                        std::vector<WeightedPoint>& points) const {
  points.clear();
  for (const Simplex& simplex : simplices_) {
    for (const auto& [point, weight] : rule) {
      WeightedPoint& mapped = points.emplace_back(WeightedPoint{simplex.corners[0], weight});
      mapped.weight *= simplex.volume;
      double reach = 1;
      for (int k = 0; k < dimension_; ++k) {
        mapped.weight *= (k + 1) * reach;
        reach *= (point[k] + 1) / 2;
        for (int a = 0; a < 3; ++a)
          mapped.point[a] += reach * (simplex.corners[k + 1][a] - simplex.corners[k][a]);
      }
    }
  }
}

}  // namespace upwindx
