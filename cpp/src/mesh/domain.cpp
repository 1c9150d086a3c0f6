#include "mesh/domain.hpp"

#include "support/errors.hpp"

namespace upwindx {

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
