#include "patch.hpp"

#include <algorithm>

#include "halo.hpp"

namespace upwindx {
namespace {

bool lies_in_one_row(const Box& box, const Index3& shape) {
  for (int a = 0; a < 3; ++a) {
    if (box.origin[a] < 0 || box.origin[a] + box.extent[a] > shape[a]) return false;
  }
  return box.extent[0] * box.extent[1] == 1;
}

}  // namespace

Patch::Patch(Index capacity, const Axes& components) : copy_(capacity) {
  for (int a = 0; a < 3; ++a) {
    if (components[a]) f_[a] = Buffer::zeros(capacity);
  }
}

void Patch::load(const State& state, const Box& box, const Axes& components) {
  const Grid& grid = state.model.grid();
  box_ = box;
  range_.reset();
  if (lies_in_one_row(box, grid.shape())) {
    u_ = state.v + flat(box.origin, grid.shape());
  } else {
    load_box(state.v, grid, state.model.boundary(), state.ghosts, box.origin, box.extent,
             copy_.data());
    u_ = copy_.data();
  }
  for (int a = 0; a < 3; ++a) {
    if (components[a]) evaluate(state.tables, a);
  }
}

void Patch::evaluate(const FluxTables& tables, int axis) {
  kernels().evaluate(tables.curve(axis), u_, f_[axis].data(), volume(box_.extent));
}

Interval Patch::range() {
  if (!range_) {
    const Extremes found = kernels().extremes(u_, volume(box_.extent));
    range_ = Interval{found.low, found.high};
  }
  return *range_;
}

Segments Patch::nearby_segments(const Splitting& splitting) {
  const Segments all = segments_of(splitting);
  // Finding the range costs about as much as comparing with a sonic point.
  if (!range_ && all.last < 2) return all;
  return kernels().narrow(all, range().low, range().high);
}

void Patch::part(const Splitting& splitting, bool increasing, const Box& inner, double* target) {
  const Index start = flat(plus(inner.origin, times(-1, box_.origin)), box_.extent);
  std::array<const double*, 3> f{};
  for (int a = 0; a < 3; ++a) {
    if (splitting.normal[a] != 0) f[a] = f_[a].data() + start;
  }
  PartTask task = part_task(splitting, u_ + start, f);
  task.segments = nearby_segments(splitting);
  task.increasing = increasing;
  std::ranges::copy(inner.extent, task.extent);
  set_strides(task.source_strides, box_.extent);
  set_strides(task.target_strides, inner.extent);
  task.target = target;
  kernels().monotone_part(task);
}

void Patch::parts(const Splitting& splitting, int axis, double* increasing, double* decreasing) {
  kernels().both_parts(nearby_segments(splitting), u_, f_[axis].data(), increasing, decreasing,
                       volume(box_.extent));
}

}  // namespace upwindx
