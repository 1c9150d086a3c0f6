#include "equations/upwind/swapped.hpp"

#include <utility>

#include "mesh/axis_swap.hpp"

namespace upwindx {

std::shared_ptr<const UpwindEquation> swapped_equation(const Flux& flux, const Filter& filter,
                                                       const Measure& measure, const Domain& domain,
                                                       const ModelOptions& options,
                                                       const Execution& execution) {
  const int axis = axis_to_swap(domain);
  const int first = domain.grid.first_axis();
  const int d = domain.grid.dimension();
  if (axis == 2 || flux.dimension() != d || measure.dimension() != d ||
      domain.boundary.dimension() != d)
    return nullptr;
  std::vector<std::vector<double>> directions;
  std::vector<double> weights;
  bool is_oblique = false;
  for (Direction direction : measure.directions()) {
    is_oblique |= !direction.axis();
    std::swap(direction.normal[axis], direction.normal[2]);
    directions.emplace_back(direction.normal.begin() + first, direction.normal.end());
    weights.push_back(direction.weight);
  }
  // Such rays see the corners, where the order of the axes decides between two prescribed sides.
  int prescribed = 0;
  for (int a = first; a < 3; ++a)
    prescribed +=
        domain.boundary.side(a, 0).prescribed() || domain.boundary.side(a, 1).prescribed() ? 1 : 0;
  if (is_oblique && prescribed > 1) return nullptr;
  return std::make_shared<UpwindEquation>(flux.exchanged(axis - first, d - 1), filter,
                                          Measure(directions, weights),
                                          swapped_domain(domain, axis), options, execution);
}

}  // namespace upwindx
