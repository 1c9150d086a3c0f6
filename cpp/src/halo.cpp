#include "halo.hpp"

namespace upwindx {

void load_box(const double* field, const Grid& grid, const Boundary& boundary, const Ghosts& ghosts,
              const Index3& origin, const Index3& extent, double* box) {
  const Index3& shape = grid.shape();
  const auto prescribed = [&](int axis, Index position) -> const double* {
    const int upper = position < 0 ? 0 : 1;
    const bool outside = position < 0 || position >= shape[axis];
    return outside && boundary.side(axis, upper).prescribed() ? &ghosts[axis][upper] : nullptr;
  };
  const Index end = origin[2] + extent[2];
  for (Index i = origin[0]; i < origin[0] + extent[0]; ++i) {
    for (Index j = origin[1]; j < origin[1] + extent[1]; ++j) {
      const double* row = field + (source_cell(i, shape[0], boundary.periodic(0)) * shape[1] +
                                   source_cell(j, shape[1], boundary.periodic(1))) *
                                      shape[2];
      const double* whole_row = prescribed(1, j) != nullptr ? prescribed(1, j) : prescribed(0, i);
      for (Index k = origin[2]; k < end;) {
        const Index cell = source_cell(k, shape[2], boundary.periodic(2));
        const bool copied = boundary.periodic(2) || cell == k;
        const Index run = std::min(end - k, copied ? shape[2] - cell : (k < 0 ? -k : end - k));
        const double* value = prescribed(2, k) != nullptr ? prescribed(2, k) : whole_row;
        box = copied && value == nullptr
                  ? std::copy_n(row + cell, run, box)
                  : std::fill_n(box, run, value != nullptr ? *value : row[cell]);
        k += run;
      }
    }
  }
}

}  // namespace upwindx
