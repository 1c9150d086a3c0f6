#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "convolution/direct/stencil.hpp"
#include "convolution/engines.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// A thread is worth waking for about ten microseconds of work.
Index useful_threads(const Stencil& stencil, const Tiling& tiles) {
  const double work = stencil.work * static_cast<double>(volume(tiles.whole));
  return static_cast<Index>(std::min(static_cast<double>(tiles.size()), work / 1e5));
}

/// A piece of a tile, and the range of the values that its taps can see.
struct Subtile {
  Box box;
  Interval range;
};

struct TapScratch {
  std::vector<Subtile> subtiles;
  std::unique_ptr<FieldPatch> window;
  std::unique_ptr<FieldPatch> center;  ///< if any window leaves out the tile itself
  Buffer field;
  Buffer center_field;
  Buffer sums;
  std::vector<double> weights;
  std::vector<Index> offsets;
  /// The factors on the window's box, or null if they are all `factor`.
  const double* factors = nullptr;
  double factor = 1;
  Buffer factor_room;
  std::vector<Index> factor_offsets;
};

class DirectConvolution final : public Convolution {
 public:
  DirectConvolution(const ConvolutionSetup& setup, const Execution& execution)
      : domain_(setup.domain),
        factors_(setup.factors),
        stencil_(setup.terms, domain_.grid),
        tiles_{domain_.grid.shape(), stencil_.tile},
        pool_(execution, useful_threads(stencil_, tiles_)),
        scratch_(pool_.size()) {
    const Index tile_size = volume(padded(stencil_.tile));
    Index window_size = 0;
    Index field_size = 0;
    Index subtiles = 0;
    std::size_t taps = 0;
    bool has_far_groups = false;
    for (const Window& window : stencil_.windows) {
      window_size = std::max(window_size, volume(window.reach.around(stencil_.tile)));
      subtiles = std::max(subtiles, Tiling{stencil_.tile, window.subtile}.size());
      for (const TapGroup& group : window.groups) {
        field_size = std::max(field_size, volume(group.reach.around(stencil_.tile)));
        margin_.include(group.margin);
        taps = std::max(taps, group.taps.size());
        has_far_groups |= !group.near;
      }
    }
    for (TapScratch& scratch : scratch_) {
      scratch.subtiles.reserve(subtiles);
      scratch.window = setup.make_patch(window_size);
      scratch.field = Buffer(field_size);
      scratch.sums = Buffer(tile_size);
      scratch.weights.resize(taps);
      scratch.offsets.resize(taps);
      scratch.factor_offsets.resize(taps);
      if (factors_ != nullptr) scratch.factor_room = Buffer(window_size);
      if (!has_far_groups) continue;
      scratch.center = setup.make_patch(volume(margin_.around(stencil_.tile)));
      scratch.center_field = Buffer(tile_size);
    }
  }

  void apply(const double* u, const Outside& outside, const Receiver& receiver) override {
    const auto task = [&](Index index, int thread) {
      const Box tile = tiles_[index];
      if (!tile.meets(computed_) || !receiver.wants(tile)) return;
      sum_groups({domain_, u, outside}, tile, thread);
      receiver.deliver(tile, scratch_[thread].sums.data(), padded(tile.extent), {thread});
    };
    pool_.for_each(tiles_.size(), std::cref(task));
  }

 private:
  void sum_groups(const GridArray& u, const Box& tile, int thread) {
    TapScratch& scratch = scratch_[thread];
    std::fill_n(scratch.sums.data(), volume(padded(tile.extent)), 0.0);
    if (scratch.center) scratch.center->load(u, margin_.around(tile));
    std::size_t taps_since_poll = 0;
    for (const Window& window : stencil_.windows) {
      scratch.window->load(u, window.reach.around(tile));
      if (factors_ != nullptr) {
        const Box& box = scratch.window->box();
        const std::optional<double> value = factors_->uniform(box);
        scratch.factor = value.value_or(1);
        scratch.factors = value ? nullptr : factors_->on(box, scratch.factor_room.data());
      }
      const Tiling subtiles{tile.extent, window.subtile};
      scratch.subtiles.assign(subtiles.size(), {{{}, tile.extent}, scratch.window->range()});
      for (Index k = 0; subtiles.size() > 1 && k < subtiles.size(); ++k) {
        const Box box = subtiles[k];
        const Box seen = window.reach.around(Box{plus(tile.origin, box.origin), box.extent});
        scratch.subtiles[k] = {box, scratch.window->range(seen)};
      }
      for (const TapGroup& group : window.groups) {
        add_group(tile, group, scratch);
        taps_since_poll += group.taps.size() + 16;
        if (taps_since_poll < 8192) continue;
        if (pool_.cancelled(thread)) return;
        taps_since_poll = 0;
      }
    }
  }

  /// The differences of a constant field are exactly 0, so it is skipped.
  void add_group(const Box& tile, const TapGroup& group, TapScratch& scratch) const {
    std::optional<TapTask> task;
    for (const Subtile& subtile : scratch.subtiles) {
      Interval range = subtile.range;
      if (!group.near) range.include(scratch.center->range());
      if (!scratch.window->varies(group.field, range)) continue;
      if (!task) task = prepare_taps(tile, group, scratch);
      std::ranges::copy(subtile.box.origin, task->origin);
      std::ranges::copy(subtile.box.extent, task->extent);
      kernels_.add_taps(*task);
    }
    if (group.total == 0) return;
    if (!task) task = prepare_taps(tile, group, scratch);
    const Index3 extent = padded(tile.extent);
    for (Index row = 0; row < extent[0] * extent[1]; ++row) {
      double* sums = task->sums + row * extent[2];
      const double* center = task->center + row / extent[1] * task->center_strides[0] +
                             row % extent[1] * task->center_strides[1];
      kernels_.combine(sums, sums, center, group.total, 1, sums, extent[2]);
    }
  }

  /// Writes the group's field, and returns a task that lacks only its box.
  static TapTask prepare_taps(const Box& tile, const TapGroup& group, TapScratch& scratch) {
    const Box box = group.reach.around(tile);
    scratch.window->write(group.field, box, scratch.field.data());
    const Index start = flat(group.reach.low, box.extent);
    TapTask task{};
    task.field = scratch.field.data();
    set_strides(task.field_strides, box.extent);
    if (!group.near)
      scratch.center->write(group.field, Reach{}.around(tile), scratch.center_field.data());
    task.center = group.near ? task.field - start : scratch.center_field.data();
    set_strides(task.center_strides, group.near ? box.extent : padded(tile.extent));
    for (std::size_t t = 0; t < group.taps.size(); ++t) {
      scratch.weights[t] = -group.taps[t].weight * scratch.factor;
      scratch.offsets[t] = group.sign * flat(group.taps[t].offset, box.extent) - start;
    }
    task.weights = scratch.weights.data();
    task.offsets = scratch.offsets.data();
    task.taps = std::ssize(group.taps);
    task.sums = scratch.sums.data();
    set_strides(task.sum_strides, padded(tile.extent));
    if (scratch.factors == nullptr) return task;
    const Index3& extent = scratch.window->box().extent;
    const Index first = scratch.window->offset(tile);
    for (std::size_t t = 0; t < group.taps.size(); ++t)
      scratch.factor_offsets[t] = first + group.sign * flat(group.taps[t].offset, extent);
    task.factors = scratch.factors;
    task.factor_offsets = scratch.factor_offsets.data();
    set_strides(task.factor_strides, extent);
    return task;
  }

  Domain domain_;
  Box computed_ = domain_.computed();
  const CellFactors* factors_;
  const Kernels& kernels_ = kernels();
  Stencil stencil_;
  Tiling tiles_;
  Reach margin_;
  ThreadPool pool_;
  std::vector<TapScratch> scratch_;
};

double direct_cost(const ConvolutionSetup& setup) {
  // Planning for rays this long would take time and memory, to no end.
  for (const Term& term : setup.terms) {
    if (std::ranges::any_of(term.shares,
                            [](const Share& share) { return share.taps.size() > 20000; }))
      return infinity;
  }
  const Stencil stencil(setup.terms, setup.domain.grid);
  const auto relative = [&](const Reach& reach) {
    return static_cast<double>(volume(reach.around(stencil.tile))) /
           static_cast<double>(volume(stencil.tile));
  };
  // About half of the taps are skipped on smooth data, and fewer where rows are short.
  const double per_tap = std::array{0.055, 0.068, 0.08}[setup.domain.grid.dimension() - 1];
  double cost = 0.5;
  for (const Window& window : stencil.windows) {
    cost += 0.9 * relative(window.reach);
    for (const TapGroup& group : window.groups) {
      cost += (group.margin != Reach{} ? 0.6 : 0.25) * relative(group.reach) +
              (setup.terms[group.field].total != 0 ? 2 : 1) * per_tap *
                  static_cast<double>(group.taps.size());
    }
  }
  return cost;
}

}  // namespace

const Engine direct_engine{make_as<DirectConvolution>, direct_cost,
                           [](const ConvolutionSetup& setup) { return 2 * setup.weight_bytes; }};

}  // namespace upwindx
