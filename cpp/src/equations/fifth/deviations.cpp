#include "equations/fifth/deviations.hpp"

#include <algorithm>
#include <utility>

namespace upwindx {
namespace {

/// The cells whose nodes stay in the first cache together.
constexpr Index node_run = 192;

/// Its fields are grid arrays, of which the first is the one that it loads.
class StoredPatch final : public FieldPatch {
 public:
  StoredPatch(Index capacity, const Domain& domain, const std::vector<Buffer>& fields)
      : FieldPatch(capacity), domain_(domain), fields_(fields) {}

  void write(Index field, const Box& box, double* target) override {
    field == 0 ? copy(box, target) : copy_box({domain_, fields_[field].data(), {}}, box, target);
  }
  bool varies(Index, Interval) const override { return true; }

 private:
  const Domain& domain_;
  const std::vector<Buffer>& fields_;
};

}  // namespace

WenoLimits::WenoLimits(Interval range, const FittedFlux& fitted, double cap)
    : unit(std::max(range.width(), 1e-300)), cap(cap) {
  Interval margins{range.width(), range.width()};
  for (const Piecewise& component : fitted.components) {
    margins.low = std::min(margins.low, 2 * component.pieces.front().radius());
    margins.high = std::min(margins.high, 2 * component.pieces.back().radius());
  }
  values = {range.low - margins.low / 100, range.high + margins.high / 100};
}

Deviations::Deviations(const Domain& domain, int axis, Sides<const NodeWeights*> weights,
                       Functions functions, const WenoLimits& limits, const CellFactors* factors,
                       Index capacity, const Execution& execution)
    : domain_(domain),
      axis_(axis),
      weights_(weights),
      functions_(std::move(functions)),
      limits_(limits),
      factors_(factors),
      zeros_around_(domain.with_constant_sides()),
      tiles_(even_tiling(domain.grid.shape(), {4, 16, 256}, 4096)),
      cleared_(tiles_.size()),
      pool_(execution, tiles_.size()) {
  margin_.low[axis] = -2;
  margin_.high[axis] = 2;
  for (int side = 0; side < 2; ++side) {
    if (weights[side] == nullptr) continue;
    if (weights[side]->needs_inner_nodes()) rows_ = node_rows;
    mixtures_[side] = weights[side]->mixtures();
    for (NodeWeights::Mixture& mixture : mixtures_[side]) {
      for (int row = 1; side == 1 && row < 5; row += 2) std::swap(mixture[row], mixture[row + 1]);
    }
    if (weights[side]->is_local()) continue;
    Convolved& own = convolved_[side];
    for (std::size_t k = 0; k < mixtures_[side].size(); ++k)
      own.fields.emplace_back(domain.grid.cells());
    own.sums = Buffer::zeros(domain.grid.cells());
    const auto make_patch = [&](Index cells) {
      return std::make_unique<StoredPatch>(cells, zeros_around_, own.fields);
    };
    own.convolution = make_convolution(weights[side]->engine(),
                                       {.domain = zeros_around_,
                                        .terms = weights[side]->terms(2 * side - 1),
                                        .make_patch = make_patch,
                                        .shared_by = 2},
                                       execution);
  }
  capacity = std::max(capacity, volume(padded(tiles_.tile)));
  // A margin takes a single layer to five.
  for (int thread = 0; thread < thread_count(execution); ++thread)
    workers_.push_back({Patch(5 * capacity),
                        Buffer(factors != nullptr ? 5 * capacity : 0),
                        Buffer((4 * node_rows + 1) * node_run),
                        {Buffer::zeros(capacity), Buffer::zeros(capacity)}});
}

void Deviations::use_parabola(Parabola g) {
  if (rows_ < node_rows && !convolved_[0].convolution && !convolved_[1].convolution) parabola_ = g;
}

/// For the sides that are convolved, or else for the others. Each run of a term's values is written
/// by target(side, term, first cell, count, write), which calls write(destination).
template <class Target>
void Deviations::mix(const Box& box, bool convolved, Worker& worker, const Target& target) const {
  const Kernels& kernel = kernels();
  worker.patch.load({domain_, u_, *outside_}, margin_.around(box));
  const Index3& extent = worker.patch.box().extent;
  const Index3 strides{extent[1] * extent[2], extent[2], 1};
  const double* open = factors_if_closed(factors_, worker.patch.box(), worker.open.data());
  double* nodes = worker.nodes.data();
  constexpr Index all = node_rows * node_run;
  const Sides<double*> values{nodes + all, nodes + 2 * all};
  WenoTask task{.step = strides[axis_],
                .unit = limits_.unit,
                .cap = limits_.cap,
                .low = limits_.values.low,
                .high = limits_.values.high,
                .rows = rows_,
                .nodes = nodes,
                .flux = parabola_ ? &*parabola_ : nullptr};
  for_runs(box.extent, parabola_ ? box.extent[2] : node_run, [&](const Index3& cell, Index count) {
    const Index start = worker.patch.offset(box) + flat(cell, extent);
    task.values = worker.patch.values() + start;
    if (open != nullptr) task.open = open + start;
    task.padded = round_up(count, max_lanes);
    for (int side = 0; side < 2; ++side)
      task.deviations[side] = worker.results[side].data() + flat(cell, box.extent);
    kernel.weno_nodes(task);
    if (parabola_) return;
    functions_(nodes, values, nodes + 3 * all, rows_ * task.padded);
    for (int side = 0; side < 2; ++side) {
      if ((convolved_[side].convolution != nullptr) != convolved) continue;
      for (std::size_t term = 0; term < mixtures_[side].size(); ++term) {
        std::array<const double*, node_rows> rows{values[side]};
        NodeWeights::Mixture weights{};
        Index used = 1;
        for (Index row = 1; row < rows_; ++row) {
          if (mixtures_[side][term][row] == 0) continue;
          rows[used] = values[side] + row * task.padded;
          weights[used++] = mixtures_[side][term][row];
        }
        target(side, term, cell, count, [&](double* out) {
          kernel.mix(rows.data(), weights.data(), used, 0, out, task.padded);
        });
      }
    }
  });
}

void Deviations::write_fields(const Box& tile, Worker& worker) const {
  double* run = worker.nodes.data() + 4 * node_rows * node_run;
  mix(tile, true, worker,
      [&](int side, std::size_t term, const Index3& cell, Index count, const auto& write) {
        double* out = convolved_[side].fields[term].data() +
                      flat(plus(tile.origin, cell), domain_.grid.shape());
        if (count % max_lanes == 0) return write(out);
        write(run);
        kernels().copy(run, out, count);
      });
}

void Deviations::prepare(const double* u, const Outside& outside, const BlockMask* wanted) {
  u_ = u;
  outside_ = &outside;
  if (!convolved_[0].convolution && !convolved_[1].convolution) return;
  const auto task = [&](Index k, int thread) {
    const Box tile = tiles_[k];
    const bool is_flat = wanted != nullptr && !wanted->meets(tile);
    const bool was_flat = std::exchange(cleared_[k], static_cast<char>(is_flat)) != 0;
    if (!is_flat) return write_fields(tile, workers_[thread]);
    if (was_flat) return;
    for_runs(tile.extent, tile.extent[2], [&](const Index3& cell, Index count) {
      const Index first = flat(plus(tile.origin, cell), domain_.grid.shape());
      for (const Convolved& side : convolved_) {
        for (const Buffer& field : side.fields) std::fill_n(field.data() + first, count, 0.0);
      }
    });
  };
  pool_.for_each(tiles_.size(), std::cref(task));
  for (const Convolved& side : convolved_) {
    if (!side.convolution) continue;
    Update sums(domain_.grid, side.sums.data());
    sums.wanted = wanted;
    side.convolution->apply(side.fields.front().data(), {}, sums);
  }
}

void Deviations::clear_outside(const Box& box, double* values) const {
  if (domain_.boundary.periodic(axis_)) return;
  clear_layers(box, axis_, box.origin[axis_], 0, values);
  clear_layers(box, axis_, domain_.grid.shape()[axis_], box.origin[axis_] + box.extent[axis_],
               values);
}

Deviations::Sides<const double*> Deviations::on(const Box& box, int thread) {
  Worker& worker = workers_[thread];
  const Sides<double*> results{worker.results[0].data(), worker.results[1].data()};
  const auto is_local = [](const NodeWeights* weights) {
    return weights != nullptr && weights->is_local();
  };
  if (std::ranges::any_of(weights_, is_local)) {
    mix(box, false, worker,
        [&](int side, std::size_t, const Index3& cell, Index, const auto& write) {
          write(results[side] + flat(cell, box.extent));
        });
  }
  for (int side = 0; side < 2; ++side) {
    if (parabola_ || is_local(weights_[side])) clear_outside(box, results[side]);
    if (convolved_[side].convolution)
      copy_box({zeros_around_, convolved_[side].sums.data(), {}}, box, results[side]);
  }
  return {results[0], results[1]};
}

}  // namespace upwindx
