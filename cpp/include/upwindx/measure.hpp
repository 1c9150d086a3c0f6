#pragma once

#include <optional>
#include <vector>

#include "upwindx/grid.hpp"

namespace upwindx {

struct Direction {
  Vector3 normal;  ///< a unit vector whose first non-zero entry is positive
  double weight;

  /// The axis that it lies along, if any.
  std::optional<int> axis() const;
};

/// Point masses w on the unit sphere with Σ w n nᵀ = I. The directions n and -n contribute alike,
/// so they are merged.
class Measure {
 public:
  /// Each direction has one entry for each dimension, and is scaled to unit length.
  Measure(const std::vector<std::vector<double>>& directions, const std::vector<double>& weights);
  static Measure axes(int dimension);

  int dimension() const { return dimension_; }
  const std::vector<Direction>& directions() const { return directions_; }

 private:
  int dimension_;
  std::vector<Direction> directions_;
};

}  // namespace upwindx
