#include "equations/transport/sums.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

namespace upwindx {
namespace {

/// Field k is a combination of the quantity and its slope.
class QuantityPatch final : public FieldPatch {
 public:
  QuantityPatch(const KernelWeights& weights, const Reconstruction& reconstruction, Index capacity)
      : FieldPatch(capacity),
        combinations_(weights.combinations),
        combiner_(reconstruction, capacity) {}

  void write(Index field, const Box& inner, double* target) override {
    combiner_.write(combinations_[field], infinity, inner, target,
                    [&](const Box& wide, double* averages) { copy(wide, averages); });
  }

 private:
  std::span<const Combination> combinations_;
  Combiner combiner_;
};

/// Round-off must not take an average where the velocity is not defined, as below 0.
class ConfiningReceiver final : public Receiver {
 public:
  ConfiningReceiver(const Grid& grid, double* out, Interval range)
      : shape_(grid.shape()), out_(out), range_(range) {}

  void take(const Box& box, const double* values, const Index3& extent,
            const Delivery& delivery) const override {
    const Index whole = box.extent[2] / max_lanes * max_lanes;
    for (Index i = 0; i < box.extent[0]; ++i) {
      for (Index j = 0; j < box.extent[1]; ++j) {
        const double* row = values + flat({i, j, 0}, extent);
        double* out = out_ + flat(plus(box.origin, {i, j, 0}), shape_);
        if (delivery.adds) kernels().combine(out, out, row, 1, 1, out, box.extent[2]);
        if (delivery.adds) row = out;
        const Interval range = delivery.last ? range_ : Interval{-infinity, infinity};
        kernels().confine(row, range.low, range.high, out, whole);
        for (Index k = whole; k < box.extent[2]; ++k)
          out[k] = std::min(std::max(row[k], range.low), range.high);
      }
    }
  }

  Arrays arrays(const Box&) const override { return {out_}; }

 private:
  Index3 shape_;
  double* out_;
  Interval range_;
};

}  // namespace

StageInputs::StageInputs(const TransportEquation& equation, const Execution& execution)
    : equation_(equation),
      outside_(laws_.species.size()),
      pool_(execution, padded_.grid.cells() / 16384) {
  for (const Species& species : laws_.species)
    sides_.emplace_back(equation.domain(), species.outside, execution);
  for (const Quantity& quantity : laws_.quantities)
    slots_.push_back(quantity.formula.field_slots());
  for (Index q = 0; q < std::ssize(laws_.quantities); ++q)
    groups_.push_back(make_groups(q, execution));
  while (sums_.size() < laws_.sums.size()) sums_.emplace_back(padded_.grid.cells());
  for (std::size_t k = 0; k < laws_.averages.size(); ++k)
    inputs_[laws_.species.size() + k].values = sums_[laws_.averages[k].sum].data();
  for (int thread = 0; thread < pool_.size(); ++thread) {
    workers_.push_back({RowReader(equation, inputs_),
                        {},
                        Buffer::zeros((std::ssize(laws_.species) + 1) * Evaluator::block)});
    for (const Quantity& quantity : laws_.quantities)
      workers_.back().evaluators.emplace_back(quantity.formula);
  }
}

std::vector<StageInputs::Group> StageInputs::make_groups(Index quantity,
                                                         const Execution& execution) const {
  Group shared;
  ConvolutionSetup together{padded_};
  std::vector<Index> alone;
  for (Index k = 0; k < std::ssize(laws_.sums); ++k) {
    if (laws_.sums[k].quantity != quantity) continue;
    const KernelWeights& weights = equation_.kernel(laws_.sums[k].kernel);
    const Combination& first = weights.combinations.front();
    const bool can_share = weights.engine == EngineKind::fft && weights.terms.size() == 1 &&
                           first.own == 1 && first.gain == 0;
    (can_share ? shared.sums : alone).push_back(k);
    if (can_share) together.terms.push_back(weights.terms.front());
  }
  std::vector<Group> groups;
  if (shared.sums.size() > 1) {
    together.shared_by = ceil_div(std::ssize(laws_.sums), std::ssize(shared.sums));
    shared.apply = share_forward_transform(together, execution);
  }
  if (shared.apply) {
    groups.push_back(shared);
  } else {
    alone.insert(alone.end(), shared.sums.begin(), shared.sums.end());
  }
  for (const Index k : alone) {
    const KernelWeights& weights = equation_.kernel(laws_.sums[k].kernel);
    const auto make_patch = [&](Index capacity) {
      return std::make_unique<QuantityPatch>(weights, equation_.reconstruction(), capacity);
    };
    ConvolutionSetup setup{padded_, weights.terms, make_patch, weights.bytes};
    setup.shared_by = std::ssize(laws_.sums);
    const std::shared_ptr<Convolution> convolution =
        make_convolution(weights.engine, setup, execution);
    groups.push_back({{k},
                      [convolution](const double* q, const Outside& outside,
                                    std::span<const Receiver* const> receivers) {
                        convolution->apply(q, outside, *receivers.front());
                      }});
  }
  return groups;
}

void StageInputs::update(double t, const double* fields, std::span<const Interval> ranges) {
  time_ = t;
  set_time(equation_, t, inputs_);
  for (std::size_t k = 0; k < sides_.size(); ++k) {
    inputs_[k].values = fields + k * equation_.domain().grid.cells();
    outside_[k] = sides_[k].write(t, inputs_[k].outside);
  }
  for (Index q = 0; q < std::ssize(laws_.quantities); ++q) {
    const std::vector<Node>& nodes = laws_.quantities[q].formula.nodes;
    const Index species =
        nodes.back().op == Op::input ? nodes.back().operands[0] - first_field_slot : -1;
    const bool is_at_hand =
        species >= 0 && species < std::ssize(sides_) && padding_ == Index3{} && !laws_.open;
    const Interval range = is_at_hand ? ranges[species] : write_quantity(q, ranges);
    for (const Group& group : groups_[q]) {
      std::deque<ConfiningReceiver> receivers;
      std::vector<const Receiver*> each;
      for (const Index k : group.sums) {
        const KernelWeights& weights = equation_.kernel(laws_.sums[k].kernel);
        const Interval bounds = weights.is_positive
                                    ? Interval{weights.mass * range.low, weights.mass * range.high}
                                    : Interval{-infinity, infinity};
        each.push_back(&receivers.emplace_back(padded_.grid, sums_[k].data(), bounds));
      }
      group.apply(is_at_hand ? inputs_[species].values : quantity_.data(), {}, each);
    }
  }
}

Interval StageInputs::write_quantity(Index index, std::span<const Interval> ranges) {
  if (quantity_.data() == nullptr) quantity_ = Buffer(padded_.grid.cells());
  const Index3& shape = padded_.grid.shape();
  const Tiling rows{shape, {1, 1, row_cells}};
  constexpr Index batch = 32;
  for (Worker& worker : workers_) worker.range = {};
  const auto task = [&](Index some, int thread) {
    for (Index k = some * batch; k < std::min(rows.size(), (some + 1) * batch); ++k)
      write_row(index, rows[k], ranges, workers_[thread]);
  };
  pool_.for_each(ceil_div(rows.size(), batch), std::cref(task));
  Interval range;
  for (const Worker& worker : workers_) range.include(worker.range);
  return range;
}

/// A side is a wall to an average if it is one to all species.
bool StageInputs::is_beyond_wall(int axis, Index position) const {
  if (position >= 0 && position < equation_.domain().grid.shape()[axis]) return false;
  return std::ranges::all_of(laws_.species, [&](const Species& species) {
    return species.boundary.side(axis, position < 0 ? 0 : 1).kind == Side::Kind::wall;
  });
}

void StageInputs::write_row(Index index, const Box& row, std::span<const Interval> ranges,
                            Worker& worker) const {
  const Quantity& quantity = laws_.quantities[index];
  const Index3 first = plus(row.origin, times(-1, padding_));
  const Index count = row.extent[2];
  Evaluator& evaluator = worker.evaluators[index];
  Stretch known{0, -1};
  worker.reader.set_place(evaluator, quantity.formula.inputs(), in_cells, first, count,
                          worker.rows.data(), known);
  for (const int slot : slots_[index]) {
    const double* values = worker.reader.read(slot, in_cells, first, count);
    if (const Index species = slot - first_field_slot; slot < laws_.first_average()) {
      double* confined = worker.rows.data() + (species + 1) * Evaluator::block;
      Interval range = ranges[species];
      range.include(outside_[species]);
      kernels().confine(values, range.low, range.high, confined, count);
      values = confined;
    }
    evaluator.set(slot, values);
  }
  evaluator.run(count);
  double* out = quantity_.data() + flat(row.origin, padded_.grid.shape());
  kernels().copy(evaluator.result(), out, count);
  if (laws_.open) {
    const double* open = worker.reader.read(laws_.open_slot(), in_cells, first, count);
    for (Index k = 0; k < count; ++k) out[k] = open[k] != 0 ? out[k] : quantity.walls;
  }
  if (is_beyond_wall(0, first[0]) || is_beyond_wall(1, first[1]))
    std::fill_n(out, count, quantity.walls);
  for (const Index k : {Index{0}, count - 1}) {
    if (is_beyond_wall(2, first[2] + k)) out[k] = quantity.walls;
  }
  const Extremes found = kernels().extremes(out, count);
  worker.range.include({found.low, found.high});
  if (found.finite) return;
  const Index3& shape = equation_.domain().grid.shape();
  Index3 cell = plus(
      first,
      {0, 0, std::find_if_not(out, out + count, [](double q) { return std::isfinite(q); }) - out});
  for (int a = 0; a < 3; ++a) cell[a] = cell_at(cell[a], shape[a], false);
  refuse("what a kernel averages is NaN or infinite at t = ", time_, ", ",
         equation_.domain().place_of(flat(cell, shape)));
}

}  // namespace upwindx
