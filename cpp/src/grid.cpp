#include "upwindx/grid.hpp"

#include <cmath>

#include "errors.hpp"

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

}  // namespace upwindx
