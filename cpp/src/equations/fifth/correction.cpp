#include "equations/fifth/correction.hpp"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "mesh/patch.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// A face's share depends on the cells beside it, and so on their other faces.
Reach correction_margin(const Grid& grid) {
  Reach reach;
  for (int a = grid.first_axis(); a < 3; ++a) reach.high[a] = -(reach.low[a] = -2);
  return reach;
}

Tiling correction_tiles(const Domain& domain) {
  constexpr std::array<Index3, 3> largest{{{1, 1, 956}, {1, 44, 92}, {14, 14, 44}}};
  const Index3& tile = largest[domain.grid.dimension() - 1];
  return even_tiling(domain.own.extent, tile, volume(tile), 4);
}

Box with_margin(const Box& tile, const Reach& margin) {
  return {plus(tile.origin, margin.low), padded(plus(tile.extent, margin.span()))};
}

class CorrectedRate final : public Rate {
 public:
  CorrectedRate(std::unique_ptr<Rate> first_order, std::unique_ptr<FaceCorrection> correction,
                const Domain& domain, Interval range, const Execution& execution)
      : first_order_(std::move(first_order)),
        correction_(std::move(correction)),
        domain_(domain),
        range_(range),
        pool_(execution, std::min(tiles_.size(), grid_.dimension() * grid_.cells() / 900)) {
    // Nothing beyond a side holds a flux back.
    for (auto& sides : roomy_.values) sides.fill(range.low + range.width() / 2);
    for (int thread = 0; thread < pool_.size(); ++thread)
      workers_.push_back({Patch(capacity_), Buffer::zeros(13 * capacity_)});
  }

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    const bool steps = update.base != nullptr;
    Update first(grid_, plain_.data(), steps ? state.fields : nullptr, state.fields, update.step);
    if (update.wanted != nullptr) {
      wider_ = update.wanted->grown(margin_);
      first.wanted = &*wider_;
    }
    const StageReport report = first_order_->apply(at, state, first, scalar_rates);
    correction_->prepare(state.fields, at.outside, first.wanted);
    Update last(grid_, update.out, steps ? update.base : first.out, first.out, 1, update.weight);
    last.wanted = update.wanted;
    const auto task = [&](Index k, int thread) {
      const Box tile{plus(domain_.own.origin, tiles_[k].origin), tiles_[k].extent};
      flows_[k] = {};
      if (last.wants(tile)) correct(tile, steps, update.step, last, flows_[k], thread);
    };
    pool_.for_each(tiles_.size(), std::cref(task));
    const MassBudget budget(scalar_rates, grid_);
    for (const Flows& flows : flows_) {
      for (Index side = 0; side < sides_of(grid_); ++side) budget.passed[side] += flows[side];
    }
    return report;
  }

  std::optional<Stillness> stillness() const override {
    std::optional<Stillness> found = first_order_->stillness();
    if (found) found->margin += 4;
    return found;
  }

 private:
  using Flows = std::array<double, 6>;
  struct alignas(64) Worker {
    Patch plain;
    Buffer arrays;  ///< with room around each, since the margins look beyond their box
  };

  void correct(const Box& tile, bool bounded, double step, const Update& update, Flows& flows,
               int thread) {
    Worker& worker = workers_[thread];
    const auto array = [&](Index k) { return worker.arrays.data() + (2 * k + 1) * capacity_; };
    const Box box = with_margin(tile, margin_);
    worker.plain.load({constant_sides_, plain_.data(), roomy_}, box);
    BoundTask task{.strides = {box.extent[1] * box.extent[2], box.extent[2], 1},
                   .dimension = grid_.dimension(),
                   .values = worker.plain.values(),
                   .low = bounded ? range_.low : -infinity,
                   .high = bounded ? range_.high : infinity,
                   .shares = {array(3), array(4)},
                   .changes = array(5),
                   .padded = volume(box.extent)};
    for (int a = grid_.first_axis(); a < 3; ++a) {
      task.courant[a] = step / grid_.spacing()[a];
      correction_->write(a, box, task.fluxes[a] = array(a), thread);
      for (int upper = 0; upper < 2; ++upper) {
        const Side::Kind kind = domain_.boundary.side(a, upper).kind;
        const Index face = upper * grid_.shape()[a];
        if (kind == Side::Kind::wall || kind == Side::Kind::flow)
          clear_layers(box, a, face, face + 1, task.fluxes[a]);
      }
    }
    kernels().bound_faces(task);
    update.deliver(tile, task.changes + worker.plain.offset(tile), box.extent, {thread});
    for (Index side = 0; side < sides_of(grid_); ++side) {
      const auto axis = static_cast<int>(grid_.first_axis() + side / 2);
      const auto upper = static_cast<int>(side % 2);
      Box layer = tile;
      layer.origin[axis] += upper * (std::exchange(layer.extent[axis], 1) - 1);
      const Index edge = domain_.own.origin[axis] + upper * (domain_.own.extent[axis] - 1);
      if (layer.origin[axis] != edge || !domain_.counts_side(axis, upper)) continue;
      const double area = grid_.cell_volume() / grid_.spacing()[axis];
      update.for_wanted(layer, [&](const Box& some) {
        const double* faces = task.fluxes[axis] + worker.plain.offset(some);
        for_runs(some.extent, some.extent[2], [&](const Index3& cell, Index count) {
          const double* run = faces + flat(cell, box.extent) + upper * task.strides[axis];
          for (Index k = 0; k < count; ++k) flows[side] += area * run[k];
        });
      });
    }
  }

  std::unique_ptr<Rate> first_order_;
  std::unique_ptr<FaceCorrection> correction_;
  const Domain& domain_;
  Interval range_;
  const Grid& grid_ = domain_.grid;
  Domain constant_sides_ = domain_.with_constant_sides();
  Outside roomy_;
  Reach margin_ = correction_margin(grid_);
  Tiling tiles_ = correction_tiles(domain_);
  Index capacity_ = correction_capacity(domain_);
  Buffer plain_ = Buffer::zeros(grid_.cells());  ///< what order 1 gives
  std::optional<BlockMask> wider_;
  std::vector<Flows> flows_ = std::vector<Flows>(tiles_.size());
  ThreadPool pool_;
  std::vector<Worker> workers_;
};

}  // namespace

Index correction_capacity(const Domain& domain) {
  return volume(
      with_margin({{}, correction_tiles(domain).tile}, correction_margin(domain.grid)).extent);
}

std::unique_ptr<Rate> with_correction(std::unique_ptr<Rate> first_order,
                                      std::unique_ptr<FaceCorrection> correction,
                                      const Domain& domain, Interval range,
                                      const Execution& execution) {
  return std::make_unique<CorrectedRate>(std::move(first_order), std::move(correction), domain,
                                         range, execution);
}

}  // namespace upwindx
