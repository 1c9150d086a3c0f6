#include "direct_engine.hpp"

#include <algorithm>
#include <optional>

#include "halo.hpp"

namespace upwindx {
namespace {

Index flat(const Index3& position, const Index3& extent) {
  return (position[0] * extent[1] + position[1]) * extent[2] + position[2];
}

void set_strides(Index* strides, const Index3& extent) {
  strides[0] = extent[1] * extent[2];
  strides[1] = extent[2];
}

Index3 count_boxes(const Index3& whole, const Index3& box) {
  return {ceil_div(whole[0], box[0]), ceil_div(whole[1], box[1]), ceil_div(whole[2], box[2])};
}

/// Finds the box of that index among those that cover `whole`. The last ones are cut short.
void place_box(Index index, const Index3& whole, const Index3& box, Index3& origin,
               Index3& extent) {
  for (int a = 2; a >= 0; --a) {
    const Index count = ceil_div(whole[a], box[a]);
    origin[a] = index % count * box[a];
    extent[a] = std::min(box[a], whole[a] - origin[a]);
    index /= count;
  }
}

/// Whether a part is constant over `range`, so that all its differences are exactly 0. On smooth
/// data that is so for nearly half of the terms.
bool is_constant(const Segments& segments, bool increasing, Interval range) {
  const double* points = segments.sonic_points;
  const Index k =
      std::lower_bound(points + segments.first, points + segments.last, range.low) - points;
  const bool rises = segments.first_rises == ((k - segments.first) % 2 == 0);
  const bool one_segment = k == segments.last || range.high <= points[k];
  return range.width() == 0 || (one_segment && rises != increasing);
}

/// A thread is worth waking for about ten microseconds of work.
Index useful_threads(const Model& model, Index tiles) {
  const double work = model.stencil().work * static_cast<double>(model.grid().cells());
  return static_cast<Index>(std::min(static_cast<double>(tiles), work / 1e5));
}

}  // namespace

DirectEngine::DirectEngine(const Model& model, const SplitFlux& flux, const Execution& execution)
    : model_(model),
      stencil_(model.stencil()),
      tables_(flux),
      tiles_(volume(count_boxes(model.grid().shape(), stencil_.tile))),
      team_(execution, useful_threads(model, tiles_)),
      scratch_(team_.size()) {
  const Index tile_size = volume(Reach{}.around(stencil_.tile));
  Index window_size = 0;
  Index part_size = 0;
  Index panes = 0;
  std::size_t taps = 0;
  for (const Window& window : stencil_.windows) {
    window_size = std::max(window_size, volume(window.reach.around(stencil_.tile)));
    panes = std::max(panes, volume(count_boxes(stencil_.tile, window.pane)));
    for (const Term& term : window.terms) {
      part_size = std::max(part_size, volume(term.reach.around(stencil_.tile)));
      taps = std::max(taps, term.taps);
      has_far_terms_ |= !term.near;
    }
  }
  const auto allocate = [&](Patch& patch, Index size) {
    patch.u = Buffer::zeros(size);
    for (int a = model.grid().first_axis(); a < 3; ++a) patch.f[a] = Buffer::zeros(size);
  };
  for (Scratch& scratch : scratch_) {
    scratch.panes.reserve(panes);
    allocate(scratch.window, window_size);
    scratch.part = Buffer(part_size);
    scratch.rate = Buffer(tile_size);
    scratch.weights.resize(taps);
    scratch.offsets.resize(taps);
    if (!has_far_terms_) continue;
    allocate(scratch.center, tile_size);
    scratch.center_part = Buffer(tile_size);
  }
}

void DirectEngine::apply(const double* v, const Ghosts& ghosts, const Update& update) {
  const auto task = [&](Index index, int thread) {
    Tile tile{{}, {}, v, ghosts};
    place_box(index, model_.grid().shape(), stencil_.tile, tile.origin, tile.extent);
    sum_terms(tile, thread);
    write(tile, scratch_[thread].rate.data(), update);
  };
  team_.for_each(tiles_, std::cref(task));
}

void DirectEngine::sum_terms(const Tile& tile, int thread) {
  Scratch& scratch = scratch_[thread];
  std::fill_n(scratch.rate.data(), volume(Reach{}.around(tile.extent)), 0.0);
  if (has_far_terms_) {
    const int first = model_.grid().first_axis();
    load(tile, {}, {first <= 0, first <= 1, true}, scratch.center);
  }
  std::size_t taps_since_poll = 0;
  for (const Window& window : stencil_.windows) {
    load(tile, window.reach, window.components, scratch.window);
    cut_panes(tile, window, scratch);
    for (const Term& term : window.terms) {
      add_term(tile, term, scratch);
      taps_since_poll += term.taps + 16;
      if (taps_since_poll < 8192) continue;
      if (team_.cancelled(thread)) return;
      taps_since_poll = 0;
    }
  }
}

void DirectEngine::load(const Tile& tile, const Reach& reach, const std::array<bool, 3>& components,
                        Patch& patch) const {
  patch.low = reach.low;
  patch.extent = reach.around(tile.extent);
  Index3 origin = tile.origin;
  for (int a = 0; a < 3; ++a) origin[a] += reach.low[a];
  load_box(tile.v, model_.grid(), model_.boundary(), tile.ghosts, origin, patch.extent,
           patch.u.data());
  const Index size = volume(patch.extent);
  const Extremes found = kernels_.extremes(patch.u.data(), size);
  patch.range = {found.low, found.high};
  for (int a = 0; a < 3; ++a) {
    if (components[a]) kernels_.evaluate(tables_.curve(a), patch.u.data(), patch.f[a].data(), size);
  }
}

/// Writes the term's part on the cells seen through `reach`, and returns their extent.
Index3 DirectEngine::compute_part(const Tile& tile, const Term& term, const Reach& reach,
                                  const Patch& patch, double* target) const {
  const Index3 extent = reach.around(tile.extent);
  const Index start = flat(reach.low, patch.extent) - flat(patch.low, patch.extent);
  std::array<const double*, 3> f{};
  for (int a = model_.grid().first_axis(); a < 3; ++a) f[a] = patch.f[a].data() + start;
  PartTask task = tables_.part_task(term.ray, patch.u.data() + start, f);
  task.segments = kernels_.narrow(task.segments, patch.range.low, patch.range.high);
  task.increasing = term.increasing;
  std::ranges::copy(extent, task.extent);
  set_strides(task.source_strides, patch.extent);
  set_strides(task.target_strides, extent);
  task.target = target;
  kernels_.monotone_part(task);
  return extent;
}

void DirectEngine::cut_panes(const Tile& tile, const Window& window, Scratch& scratch) const {
  const Patch& patch = scratch.window;
  const Index3 counts = count_boxes(tile.extent, window.pane);
  scratch.panes.resize(volume(counts));
  for (Index k = 0; k < volume(counts); ++k) {
    Pane& pane = scratch.panes[k];
    place_box(k, tile.extent, window.pane, pane.origin, pane.extent);
    pane.range = patch.range;
    if (volume(counts) == 1) continue;
    Index strides[2];
    set_strides(strides, patch.extent);
    const Extremes found = kernels_.box_extremes(patch.u.data() + flat(pane.origin, patch.extent),
                                                 window.reach.around(pane.extent).data(), strides);
    pane.range = {found.low, found.high};
  }
}

/// Computes the term's part, and returns a task for the whole tile.
TapTask DirectEngine::prepare_taps(const Tile& tile, const Term& term, Scratch& scratch) const {
  const Index3 extent = compute_part(tile, term, term.reach, scratch.window, scratch.part.data());
  const Index3 rate_extent = Reach{}.around(tile.extent);
  const Index start = flat(term.reach.low, extent);
  TapTask task{};
  task.part = scratch.part.data();
  set_strides(task.part_strides, extent);
  if (term.near) {
    task.center = task.part - start;
    set_strides(task.center_strides, extent);
  } else {
    task.center = scratch.center_part.data();
    set_strides(task.center_strides,
                compute_part(tile, term, {}, scratch.center, scratch.center_part.data()));
  }
  const Ray& ray = stencil_.rays[term.ray];
  for (std::size_t t = 0; t < term.taps; ++t) {
    const Tap& tap = ray.taps[term.first_tap + t];
    scratch.weights[t] = -ray.direction.weight * tap.weight;
    scratch.offsets[t] = (term.increasing ? -1 : 1) * flat(tap.offset, extent) - start;
  }
  task.weights = scratch.weights.data();
  task.offsets = scratch.offsets.data();
  task.taps = static_cast<Index>(term.taps);
  task.rate = scratch.rate.data();
  set_strides(task.rate_strides, rate_extent);
  return task;
}

void DirectEngine::add_term(const Tile& tile, const Term& term, Scratch& scratch) const {
  Interval whole = scratch.window.range;
  if (!term.near) whole.include(scratch.center.range);
  const Segments segments = kernels_.narrow(tables_.segments(term.ray), whole.low, whole.high);
  std::optional<TapTask> task;
  for (const Pane& pane : scratch.panes) {
    Interval range = pane.range;
    if (!term.near) range.include(scratch.center.range);
    if (is_constant(segments, term.increasing, range)) continue;
    if (!task) task = prepare_taps(tile, term, scratch);
    std::ranges::copy(pane.origin, task->origin);
    std::ranges::copy(pane.extent, task->extent);
    kernels_.add_taps(*task);
  }
}

void DirectEngine::write(const Tile& tile, const double* rate, const Update& update) const {
  const Index pitch = Reach{}.around(tile.extent)[2];
  const Index3& origin = tile.origin;
  for (Index i = 0; i < tile.extent[0]; ++i) {
    for (Index j = 0; j < tile.extent[1]; ++j, rate += pitch) {
      const Index at = flat({origin[0] + i, origin[1] + j, origin[2]}, model_.grid().shape());
      if (update.base == nullptr) {
        std::copy_n(rate, tile.extent[2], update.out + at);
      } else {
        kernels_.combine(update.base + at, tile.v + at, rate, update.step, update.weight,
                         update.out + at, tile.extent[2]);
      }
    }
  }
}

}  // namespace upwindx
