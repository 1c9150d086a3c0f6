#include "equations/upwind/pair_receiver.hpp"

#include <algorithm>

namespace upwindx {
namespace {

/// The cells whose fields are written at a time, so that they stay in the cache.
constexpr Index piece_cells = 512;
constexpr Index piece_stride = piece_cells + max_lanes;

}  // namespace

PairReceiver::PairReceiver(const Domain& domain, const Pairs& pairs, const CellFactors& factors,
                           const decltype(ConvolutionSetup::make_patch)& make_patch, int threads)
    : domain_(domain), pairs_(pairs), factors_(factors), workers_(threads) {
  for (const Term& term : pairs.terms) margin_.include(term.margin);
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    const auto size = static_cast<double>(domain.grid.shape()[a]);
    reach_.high[a] = static_cast<Index>(std::min(reach_along(a, pairs.terms), size));
    reach_.low[a] = -reach_.high[a];
  }
  for (Worker& worker : pairs.halves.empty() ? std::span(workers_) : std::span<Worker>{}) {
    worker.patch = make_patch(9 * (piece_cells + 2 * max_lanes));
    worker.fields = Buffer(std::ssize(pairs.corrections) * piece_stride);
  }
}

void PairReceiver::follow(std::span<const double* const> corrections) {
  corrections_ = corrections;
  const Tiling& blocks = factors_.blocks();
  levels_.resize(blocks.size());
  for (Index k = 0; k < blocks.size(); ++k) {
    const Box block = blocks[k];
    const Box seen{plus(block.origin, reach_.low), plus(block.extent, reach_.span())};
    levels_[k] = factors_.uniform(seen).value_or(-1);
  }
}

void PairReceiver::start(const GridArray& u, const Update& update) {
  u_ = &u;
  update_ = &update;
  wanted = update.wanted;
  for (Worker& worker : workers_) worker.reached = {};
}

Receiver::Arrays PairReceiver::arrays(const Box& box) const {
  Arrays all = update_->arrays(box);
  if (levels_[box.origin[2] / factors_.blocks().tile[2]] >= 0 || corrections_.size() > 2)
    return all;
  std::ranges::copy(corrections_, all.begin() + 2);
  // Those of the next tile, as for u.
  if (factors_.data() != nullptr) all[2 + corrections_.size()] = factors_.data() + box.extent[2];
  return all;
}

/// It goes through the computed cells of the box by runs of blocks that have one level.
void PairReceiver::take(const Box& box, const double* values, const Index3& extent,
                        const Delivery& delivery) const {
  const Tiling& blocks = factors_.blocks();
  const auto [low, size] = box.common(computed_);
  const Index3 high = plus(low, size);
  const auto next = [&](int a, Index block) {
    return std::min((block + 1) * blocks.tile[a], high[a]);
  };
  const Index3 first{low[0] / blocks.tile[0], low[1] / blocks.tile[1], low[2] / blocks.tile[2]};
  for (Index i = low[0], bi = first[0]; i < high[0]; i = next(0, bi++)) {
    for (Index j = low[1], bj = first[1]; j < high[1]; j = next(1, bj++)) {
      const double* levels = &levels_[flat({bi, bj, 0}, blocks.counts)];
      for (Index k = low[2], bk = first[2]; k < high[2]; k = next(2, bk++)) {
        while (next(2, bk) < high[2] && levels[bk + 1] == levels[bk]) ++bk;
        const Box some{{i, j, k}, {next(0, bi) - i, next(1, bj) - j, next(2, bk) - k}};
        take_alike(some, values + flat(plus(some.origin, times(-1, box.origin)), extent), extent,
                   delivery, levels[bk]);
      }
    }
  }
}

void PairReceiver::take_alike(const Box& box, const double* values, const Index3& extent,
                              const Delivery& delivery, double level) const {
  const Update& update = *update_;
  // The scheme is then the plain one, and keeps the range.
  if (level == 1) return update.take(box, values, extent, delivery);
  Worker& worker = workers_[delivery.thread];
  const bool corrects = level < 0 && !delivery.adds;
  const bool writes = corrects && pairs_.halves.empty();
  WeighTask task{.fields = u_->values,
                 .halves = writes ? nullptr : pairs_.halves.data(),
                 .field_stride = piece_stride,
                 .corrections = corrections_.data(),
                 .correction_count = corrects ? std::ssize(corrections_) : 0,
                 .factors = level < 0 ? factors_.data() : nullptr,
                 .base = delivery.adds ? update.out : update.base,
                 .start = delivery.adds ? update.out : update.start,
                 .out = update.out,
                 .factor = level < 0 ? factors_.range().low : level,
                 .step = delivery.adds ? update.step * update.weight : update.step,
                 .weight = delivery.adds ? 1 : update.weight};
  const Index length = writes ? std::min(box.extent[2], piece_cells) : box.extent[2];
  const Index rows = writes ? piece_cells / round_up(length, max_lanes) : box.extent[1];
  for (Index i = 0; i < box.extent[0]; ++i) {
    for (Index j = 0; j < box.extent[1]; j += rows) {
      for (Index k = 0; k < box.extent[2]; k += length) {
        const Box piece = Box{plus(box.origin, {i, j, k}), {1, rows, length}}.common(box);
        if (writes) write_fields(piece, worker);
        task.count = piece.extent[2];
        for (Index row = 0; row < piece.extent[1]; ++row) {
          task.values = values + flat({i, j + row, k}, extent);
          if (writes) task.fields = worker.fields.data() + row * round_up(task.count, max_lanes);
          task.at = flat(plus(piece.origin, {0, row, 0}), update.shape);
          const Extremes found = kernels().weigh(task);
          if (delivery.last && update.base != nullptr)
            worker.reached.include({found.low, found.high});
        }
      }
    }
  }
}

void PairReceiver::write_fields(const Box& box, Worker& worker) const {
  // An engine that works in place has no margin, and other threads write the cells around.
  margin_ == Reach{} ? worker.patch->load_alone(*u_, box)
                     : worker.patch->load(*u_, margin_.around(box));
  for (std::size_t m = 0; m < corrections_.size(); ++m) {
    // The arrays are too many for the processor to foresee.
    for (Index row = 0; row < box.extent[1]; ++row) {
      const double* first = corrections_[m] + flat(plus(box.origin, {0, row, 0}), update_->shape);
      for (Index k = 0; k < box.extent[2]; k += 8) __builtin_prefetch(first + k, 0, 2);
    }
    worker.patch->write(pairs_.corrections[m].field, Reach{}.around(box),
                        worker.fields.data() + m * piece_stride);
  }
}

Interval PairReceiver::reached() const {
  Interval all;
  for (const Worker& worker : workers_) all.include(worker.reached);
  return all;
}

}  // namespace upwindx
