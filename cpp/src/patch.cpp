#include "patch.hpp"

#include <algorithm>
#include <utility>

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

void Patch::reset(const State& state, const Box& box, const double* u) {
  tables_ = &state.tables;
  box_ = box;
  u_ = u;
  evaluated_ = {};
  range_.reset();
}

void Patch::load(const State& state, const Box& box) {
  const Grid& grid = state.model.grid();
  const bool in_place = lies_in_one_row(box, grid.shape());
  reset(state, box, in_place ? state.v + flat(box.origin, grid.shape()) : copy_.data());
  if (!in_place)
    load_box(state.v, grid, state.model.boundary(), state.ghosts, box.origin, box.extent,
             copy_.data());
}

void Patch::load_alone(const State& state, const Box& box) {
  const Index3 extent = padded(box.extent);
  if (extent == box.extent) {
    load(state, box);
    return;
  }
  reset(state, {box.origin, extent}, copy_.data());
  double* row = copy_.data();
  for (Index i = 0; i < extent[0]; ++i) {
    for (Index j = 0; j < extent[1]; ++j, row += extent[2]) {
      const double* from = state.v + flat(plus(box.origin, {i, j, 0}), state.model.grid().shape());
      std::fill(std::copy_n(from, box.extent[2], row), row + extent[2], from[box.extent[2] - 1]);
    }
  }
}

const double* Patch::f(int axis) {
  if (!std::exchange(evaluated_[axis], true))
    kernels().evaluate(tables_->curve(axis), u_, f_[axis].data(), volume(box_.extent));
  return f_[axis].data();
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
  if (const std::optional<Parabola> g = tables_->parabola(splitting)) {
    // Whole rows of the box follow one another, and make one run.
    const Index rows = inner.extent[2] == box_.extent[2] ? inner.extent[1] : 1;
    const Index run = rows * inner.extent[2];
    for (Index i = 0; i < inner.extent[0]; ++i) {
      for (Index j = 0; j < inner.extent[1]; j += rows, target += run) {
        kernels().parabola_parts(*g, u_ + start + flat({i, j, 0}, box_.extent),
                                 increasing ? target : nullptr, increasing ? nullptr : target, run);
      }
    }
    return;
  }
  std::array<const double*, 3> components{};
  for (int a = 0; a < 3; ++a) {
    if (splitting.normal[a] != 0) components[a] = f(a) + start;
  }
  PartTask task = part_task(splitting, u_ + start, components);
  task.segments = nearby_segments(splitting);
  task.increasing = increasing;
  std::ranges::copy(inner.extent, task.extent);
  set_strides(task.source_strides, box_.extent);
  set_strides(task.target_strides, inner.extent);
  task.target = target;
  kernels().monotone_part(task);
}

void Patch::parts(const Splitting& splitting, int axis, double* increasing, double* decreasing) {
  const Index size = volume(box_.extent);
  if (const std::optional<Parabola> g = tables_->parabola(splitting)) {
    kernels().parabola_parts(*g, u_, increasing, decreasing, size);
  } else {
    kernels().both_parts(nearby_segments(splitting), u_, f(axis), increasing, decreasing, size);
  }
}

}  // namespace upwindx
