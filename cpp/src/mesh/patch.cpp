#include "mesh/patch.hpp"

#include <algorithm>

#include "simd/kernels.hpp"

namespace upwindx {

bool lies_in_one_row(const Box& box, const Index3& shape) {
  for (int a = 0; a < 3; ++a) {
    if (box.origin[a] < 0 || box.origin[a] + box.extent[a] > shape[a]) return false;
  }
  return box.extent[0] * box.extent[1] == 1;
}

void copy_box(const GridArray& u, const Box& box, double* target) {
  const Index3& origin = box.origin;
  const Index3& extent = box.extent;
  const Boundary& boundary = u.domain.boundary;
  const Index3& shape = u.domain.grid.shape();
  // What lies beyond a side: a profile, or one value, or else both are null.
  const auto beyond = [&](int axis, Index position) -> std::array<const double*, 2> {
    const int upper = position < 0 ? 0 : 1;
    if (position >= 0 && position < shape[axis]) return {};
    if (const double* profile = u.outside.profiles[axis][upper]) return {profile, nullptr};
    const bool prescribed = boundary.side(axis, upper).prescribed();
    return {nullptr, prescribed ? &u.outside.values[axis][upper] : nullptr};
  };
  const Index end = origin[2] + extent[2];
  for (Index i = origin[0]; i < origin[0] + extent[0]; ++i) {
    for (Index j = origin[1]; j < origin[1] + extent[1]; ++j) {
      const Index3 line{cell_at(i, shape[0], boundary.periodic(0)),
                        cell_at(j, shape[1], boundary.periodic(1)), 0};
      const double* row = u.values + flat(line, shape);
      const double* whole_row = nullptr;
      for (int a = 0; a < 2; ++a) {
        const auto [profile, value] = beyond(a, a == 0 ? i : j);
        if (profile != nullptr) row = profile + line[1 - a] * shape[2];
        if (profile != nullptr || value != nullptr) whole_row = value;
      }
      for (Index k = origin[2]; k < end;) {
        const Index cell = cell_at(k, shape[2], boundary.periodic(2));
        const bool copied = boundary.periodic(2) || cell == k;
        const Index run = std::min(end - k, copied ? shape[2] - cell : (k < 0 ? -k : end - k));
        auto [profile, value] = beyond(2, k);
        if (profile != nullptr) value = profile + line[0] * shape[1] + line[1];
        if (value == nullptr) value = whole_row;
        target = copied && value == nullptr
                     ? std::copy_n(row + cell, run, target)
                     : std::fill_n(target, run, value != nullptr ? *value : row[cell]);
        k += run;
      }
    }
  }
}

void clear_layers(const Box& box, int axis, Index first, Index end, double* values) {
  Box layers = box;
  layers.origin[axis] = first;
  layers.extent[axis] = end - first;
  layers = layers.common(box);
  if (layers.extent[axis] == 0) return;
  values += flat(plus(layers.origin, times(-1, box.origin)), box.extent);
  for_runs(layers.extent, layers.extent[2], [&](const Index3& cell, Index count) {
    std::fill_n(values + flat(cell, box.extent), count, 0.0);
  });
}

void Patch::reset(const Box& box, const double* values) {
  box_ = box;
  values_ = values;
  range_.reset();
  ++loads_;
}

void Patch::load(const GridArray& u, const Box& box) {
  const Index3& shape = u.domain.grid.shape();
  const bool in_place = lies_in_one_row(box, shape);
  reset(box, in_place ? u.values + flat(box.origin, shape) : copy_.data());
  if (!in_place) copy_box(u, box, copy_.data());
}

void Patch::load_alone(const GridArray& u, const Box& box) {
  const Index3 extent = padded(box.extent);
  if (extent == box.extent) {
    load(u, box);
    return;
  }
  reset({box.origin, extent}, copy_.data());
  double* row = copy_.data();
  for (Index i = 0; i < extent[0]; ++i) {
    for (Index j = 0; j < extent[1]; ++j, row += extent[2]) {
      const double* from = u.values + flat(plus(box.origin, {i, j, 0}), u.domain.grid.shape());
      std::fill(std::copy_n(from, box.extent[2], row), row + extent[2], from[box.extent[2] - 1]);
    }
  }
}

void Patch::copy(const Box& inner, double* target) const {
  for (Index i = 0; i < inner.extent[0]; ++i) {
    for (Index j = 0; j < inner.extent[1]; ++j, target += inner.extent[2])
      kernels().copy(values_ + offset(inner) + flat({i, j, 0}, box_.extent), target,
                     inner.extent[2]);
  }
}

Interval Patch::range() {
  if (!range_) {
    const Extremes found = kernels().extremes(values_, volume(box_.extent));
    range_ = Interval{found.low, found.high};
  }
  return *range_;
}

Interval Patch::range(const Box& inner) const {
  Index strides[2];
  set_strides(strides, box_.extent);
  const Extremes found =
      kernels().box_extremes(values_ + offset(inner), inner.extent.data(), strides);
  return {found.low, found.high};
}

}  // namespace upwindx
