#pragma once

#include <algorithm>
#include <array>

#include "upwindx/function.hpp"
#include "upwindx/grid.hpp"

namespace upwindx {

/// The hat functions that a ray meets, reflected into the first octant. They are multilinear on a
/// Cartesian grid. On a hexagonal one a diagonal cuts each rhombus into two equilateral triangles,
/// on which they are linear, so that they keep the lattice's symmetry.
class Hats {
 public:
  /// Values at the corners of a cell; bit a of the index is the step along axis a.
  using Corners = std::array<double, 8>;

  Hats(const Grid& grid, const Vector3& steps)
      : triangles_(grid.is_hexagonal()), through_origin_((steps[1] < 0) != (steps[2] < 0)) {}

  /// At a point of the unit cell.
  Corners at(const Vector3& s) const {
    if (triangles_) {
      const double far = through_origin_ ? std::min(s[1], s[2]) : std::max(s[1] + s[2] - 1, 0.0);
      return {1 - s[1] - (s[2] - far), 0, s[1] - far, 0, s[2] - far, 0, far, 0};
    }
    Corners shares{1};
    for (int a = 0; a < 3; ++a) {
      for (int corner = 0; s[a] != 0 && corner < 1 << a; ++corner) {
        shares[corner + (1 << a)] = shares[corner] * s[a];
        shares[corner] *= 1 - s[a];
      }
    }
    return shares;
  }

  /// Those of the neighbours' hats, for a ray that leaves the origin with that speed.
  Corners slopes(const Vector3& speed) const {
    const double far = triangles_ && through_origin_ ? std::min(speed[1], speed[2]) : 0;
    return {0, speed[0], speed[1] - far, 0, speed[2] - far, 0, far, 0};
  }

  /// The first radius after r at which the ray meets the cell's diagonal, if it has one.
  double diagonal(const Vector3& speed, const Index3& cell, double r) const {
    if (!triangles_ || speed[1] == 0 || speed[2] == 0) return infinity;
    const double at = through_origin_
                          ? static_cast<double>(cell[1] - cell[2]) / (speed[1] - speed[2])
                          : static_cast<double>(cell[1] + cell[2] + 1) / (speed[1] + speed[2]);
    return at > r ? at : infinity;
  }

 private:
  bool triangles_;
  bool through_origin_;
};

}  // namespace upwindx
