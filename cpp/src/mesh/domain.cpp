#include "mesh/domain.hpp"

#include "support/errors.hpp"

namespace upwindx {

Box Domain::computed() const {
  Box box = own;
  box.origin[grid.first_axis()] -= fringe;
  box.extent[grid.first_axis()] += 2 * fringe;
  const Box all{{}, grid.shape()};
  // A halo that makes up the rest of a ring may lie on one side only.
  return boundary.periodic(grid.first_axis()) && box.common(all) != box ? all : box.common(all);
}

bool Domain::counts_side(int axis, int upper) const {
  if (boundary.periodic(axis)) return grid.dimension() == 1;
  return upper == 0 ? own.origin[axis] == 0
                    : own.origin[axis] + own.extent[axis] == grid.shape()[axis];
}

Domain Domain::with_constant_sides() const {
  std::vector<Side> sides;
  for (int a = grid.first_axis(); a < 3; ++a)
    sides.insert(sides.end(), 2, boundary.periodic(a) ? Side::periodic() : Side::constant(0));
  return {grid, Boundary(sides)};
}

std::string Domain::place_of(Index cell) const {
  const int first = grid.first_axis();
  Index3 index = Tiling{grid.shape(), {1, 1, 1}}[cell].origin;
  index[first] = modulo(index[first] + first_row, whole_rows);
  const Vector3 x = grid.position(index);
  std::string text;
  for (int a = first; a < 3; ++a)
    text += text_of(a > first ? ", " : "", "xyz"[a - first], " = ", origin[a] + x[a]);
  return text;
}

}  // namespace upwindx
