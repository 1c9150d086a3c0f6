#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "upwindx/index.hpp"

namespace upwindx {

/// A uniform Cartesian or hexagonal grid, for row-major arrays of cell averages.
class Grid {
 public:
  /// One cell count and one cell width for each of 1 to 3 axes.
  Grid(const std::vector<Index>& shape, const std::vector<double>& spacing);

  /// A rhombus of hexagons. Cell (i, j) lies at spacing (i + j/2, j √3/2).
  static Grid hexagonal(const std::vector<Index>& shape, double spacing);

  /// The same cells, with another number of them along the first axis.
  Grid with_rows(Index rows) const {
    Grid grid = *this;
    grid.shape_[first_axis()] = rows;
    return grid;
  }

  bool is_hexagonal() const { return hexagonal_; }
  int dimension() const { return dimension_; }
  int first_axis() const { return 3 - dimension_; }
  const Index3& shape() const { return shape_; }
  const Vector3& spacing() const { return spacing_; }
  Index3 strides() const { return {shape_[1] * shape_[2], shape_[2], 1}; }
  Index cells() const { return shape_[0] * shape_[1] * shape_[2]; }

  double cell_volume() const;
  /// The centre of a cell, from that of the first.
  Vector3 position(const Index3& cell) const;
  /// The cells that a unit vector spans along each axis, with their signs.
  Vector3 steps(const Vector3& direction) const;

 private:
  bool hexagonal_ = false;
  int dimension_;
  Index3 shape_{1, 1, 1};
  Vector3 spacing_{1, 1, 1};
};

}  // namespace upwindx
