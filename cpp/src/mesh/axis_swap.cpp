#include "mesh/axis_swap.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace upwindx {

int axis_to_swap(const Domain& domain) {
  const Index3& shape = domain.grid.shape();
  const int longest = shape[1] >= shape[0] ? 1 : 0;
  const bool pays = shape[2] < 48 && shape[longest] >= std::max<Index>(8 * shape[2], 256);
  return pays && !domain.grid.is_hexagonal() && !domain.halo_steps ? longest : 2;
}

Domain swapped_domain(const Domain& domain, int axis) {
  std::vector<Index> shape;
  std::vector<double> spacing;
  std::vector<Side> sides;
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    const int old = a == axis ? 2 : (a == 2 ? axis : a);
    shape.push_back(domain.grid.shape()[old]);
    spacing.push_back(domain.grid.spacing()[old]);
    sides.insert(sides.end(), {domain.boundary.side(old, 0), domain.boundary.side(old, 1)});
  }
  return {Grid(shape, spacing), Boundary(sides)};
}

void swap_axes(const double* from, const Index3& shape, int axis, Stretch along, double* to) {
  Index3 other = shape;
  std::swap(other[axis], other[2]);
  const Index3 reading{shape[1] * shape[2], shape[2], 1};
  Index3 writing{other[1] * other[2], other[2], 1};
  std::swap(writing[axis], writing[2]);
  const int longer = shape[axis] > shape[2] ? axis : 2;
  const int shorter = axis + 2 - longer;
  const int third = 1 - axis;
  const Index end = along.first + along.count;
  constexpr Index run = 64;  // so that the lines that are gone through in pieces stay in the cache
  for (Index i = 0; i < shape[third]; ++i) {
    for (Index first = along.first; first < end; first += run) {
      for (Index j = 0; j < shape[shorter]; ++j) {
        const double* line = from + i * reading[third] + j * reading[shorter];
        double* target = to + i * writing[third] + j * writing[shorter];
        for (Index k = first; k < std::min(first + run, end); ++k)
          target[k * writing[longer]] = line[k * reading[longer]];
      }
    }
  }
}

}  // namespace upwindx
