#pragma once

// The cube [-1, 1]^d cut by planes, as a list of simplices. Unused coordinates come last, and are
// 0.

#include <array>
#include <cmath>
#include <vector>

#include "upwindx/index.hpp"

namespace upwindx {

/// The function level + gradient·ξ.
struct Plane {
  double level = 0;
  Vector3 gradient{};

  /// How far it is from its level, at most, on the cube.
  double reach() const {
    return std::abs(gradient[0]) + std::abs(gradient[1]) + std::abs(gradient[2]);
  }
  double operator()(const Vector3& point) const {
    return level + gradient[0] * point[0] + gradient[1] * point[1] + gradient[2] * point[2];
  }
};

struct WeightedPoint {
  Vector3 point;
  double weight;
};

/// A product of Gauss rules on the cube, with weights that add up to 1.
std::vector<WeightedPoint> cube_rule(int dimension, int points_per_axis);

class Polytope {
 public:
  explicit Polytope(int dimension);

  bool empty() const { return simplices_.empty(); }
  /// As a share of the cube's.
  double volume() const;
  /// Removes and returns the part on which the plane is below `level`.
  Polytope take_below(const Plane& plane, double level);
  /// A rule on the cube, collapsed onto each simplex. The weights add up to the volume.
  void map_rule(const std::vector<WeightedPoint>& rule, std::vector<WeightedPoint>& points) const;

 private:
  struct Simplex {
    std::array<Vector3, 4> corners;
    double volume;
  };

  Polytope(int dimension, std::vector<Simplex> simplices)
      : dimension_(dimension), simplices_(std::move(simplices)) {}
  void split(Simplex simplex, std::array<double, 4> heights, Polytope& below);

  int dimension_;
  std::vector<Simplex> simplices_;
};

}  // namespace upwindx
