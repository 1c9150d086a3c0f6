#include "upwindx/grid.hpp"

#include <cmath>
#include <numbers>

#include "support/errors.hpp"

namespace upwindx {

Grid::Grid(const std::vector<Index>& shape, const std::vector<double>& spacing)
    : dimension_(static_cast<int>(shape.size())) {
  if (dimension_ < 1 || dimension_ > 3 || spacing.size() != shape.size()) {
    refuse("a grid has 1 to 3 axes, each with a cell count and a spacing");
  }
  double cells = 1;
  for (int a = 0; a < dimension_; ++a) {
    if (shape[a] < 1 || !std::isnormal(spacing[a]) || spacing[a] < 0) {
      refuse("cell counts and spacings must be positive and finite");
    }
    shape_[first_axis() + a] = shape[a];
    spacing_[first_axis() + a] = spacing[a];
    cells *= static_cast<double>(shape[a]);
  }
  if (cells > 1e17) refuse("a grid of ", cells, " cells cannot fit in memory");
}

Grid Grid::hexagonal(const std::vector<Index>& shape, double spacing) {
  if (shape.size() != 2) refuse("a hexagonal grid has 2 axes");
  Grid grid(shape, {spacing, spacing});
  grid.hexagonal_ = true;
  return grid;
}

double Grid::cell_volume() const {
  return spacing_[0] * spacing_[1] * spacing_[2] * (hexagonal_ ? std::numbers::sqrt3 / 2 : 1);
}

Vector3 Grid::position(const Index3& cell) const {
  Vector3 x{};
  for (int a = 0; a < 3; ++a) x[a] = static_cast<double>(cell[a]) * spacing_[a];
  return hexagonal_ ? Vector3{0, x[1] + x[2] / 2, x[2] * std::numbers::sqrt3 / 2} : x;
}

Vector3 Grid::steps(const Vector3& direction) const {
  Vector3 n = direction;
  if (hexagonal_) {
    n = {0, n[1] - n[2] * std::numbers::inv_sqrt3, 2 * n[2] * std::numbers::inv_sqrt3};
    if (std::abs(n[1]) < 1e-14) n[1] = 0;  // 60° must not start a second row of taps
  }
  for (int a = 0; a < 3; ++a) n[a] /= spacing_[a];
  return n;
}

}  // namespace upwindx
