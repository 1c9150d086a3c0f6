#include "equations/transport/velocities.hpp"

#include <algorithm>

namespace upwindx {

CalledVelocity::CalledVelocity(const TransportEquation& equation, const Velocity& velocity,
                               int axis)
    : laws_(equation.laws()), velocity_(velocity), axis_(axis), faces_(equation.domain().own) {
  ++faces_.extent[axis];
  inputs_.resize(velocity.slots.size() * volume(faces_.extent));
  values_ = Buffer::zeros(volume(faces_.extent));
}

double CalledVelocity::update(double t, RowReader& reader, std::span<const Coupling> couplings) {
  const Index size = volume(faces_.extent);
  const Tiling rows{faces_.extent, {1, 1, row_cells}};
  for (std::size_t m = 0; m < velocity_.slots.size(); ++m) {
    for (Index k = 0; k < rows.size(); ++k) {
      const Box row = rows[k];
      std::copy_n(
          reader.read(velocity_.slots[m], axis_, plus(faces_.origin, row.origin), row.extent[2]),
          row.extent[2], inputs_.data() + m * size + flat(row.origin, faces_.extent));
    }
  }
  const std::span<double> values(values_.data(), size);
  velocity_.function(t, inputs_, values);
  const Buffer other = Buffer::zeros(size);
  const Buffer sums = Buffer::zeros(size);
  for (std::size_t m = 0; m < velocity_.slots.size(); ++m) {
    if (!laws_.is_average(velocity_.slots[m])) continue;
    const Coupling& coupling = couplings[velocity_.slots[m] - laws_.first_average()];
    if (coupling.nudge == 0) continue;
    // Towards the middle of its values, since the function may end at either extreme.
    const std::span<double> w(inputs_.data() + m * size, size);
    const std::vector<double> before(w.begin(), w.end());
    const auto [low, high] = std::ranges::minmax(before);
    for (double& value : w) value += value > (low + high) / 2 ? -coupling.nudge : coupling.nudge;
    velocity_.function(t, inputs_, {other.data(), values.size()});
    std::ranges::copy(before, w.begin());
    kernels().add_change(values.data(), other.data(), other.data(),
                         coupling.gains[axis_] / coupling.nudge, sums.data(),
                         round_up(size, max_lanes));
  }
  return kernels().extremes(sums.data(), size).high;
}

VelocityRows::VelocityRows(const TransportEquation& equation, Index species, int axis,
                           RowReader& reader, const CalledVelocity* called)
    : domain_(equation.domain()),
      laws_(equation.laws()),
      species_(laws_.species[species]),
      axis_(axis),
      reader_(reader),
      called_(called),
      rows_(Buffer::zeros(6 * Evaluator::block)) {
  const Velocity& velocity = species_.velocity[axis];
  slots_ = called != nullptr ? velocity.slots : velocity.formula->field_slots();
  inputs_.resize(slots_.size());
  const auto varies = [&](int slot) {
    return laws_.is_average(slot) || laws_.arrays[slot - laws_.first_array()].place;
  };
  has_averages_ = std::ranges::any_of(slots_, [&](int slot) { return laws_.is_average(slot); });
  is_steady_ = called == nullptr && (velocity.formula->inputs() & of_time) == 0 &&
               std::ranges::none_of(slots_, varies);
  if (called != nullptr) return;
  evaluator_.emplace(*velocity.formula);
  for (int a = 0; a < 3; ++a) uses_[a] = (velocity.formula->inputs() >> a) & 1;
  const bool repeats = uses_[1] == 0 || (uses_[0] == 0 && domain_.grid.dimension() == 3);
  if (is_steady_ && slots_.empty() && repeats) {
    kept_.resize(uses_[1] != 0 ? 32 : 1);
    kept_rows_ = Buffer(std::ssize(kept_) * Evaluator::block);
  }
  jumps_ = std::ranges::any_of(velocity.formula->nodes, [](const Node& node) {
    return node.jumps() && (node.inputs & of_fields) != 0;
  });
}

bool VelocityRows::is_wall(Index face) const {
  const int upper = face == 0 ? 0 : 1;
  return face == upper * domain_.grid.shape()[axis_] &&
         species_.boundary.side(axis_, upper).kind == Side::Kind::wall;
}

const double* VelocityRows::evaluate(double t, const Index3& first, Index count) {
  if (!evaluator_) return called_->row(first);
  reader_.set_place(*evaluator_, species_.velocity[axis_].formula->inputs(), axis_, first, count,
                    room(0), known_);
  evaluator_->set(time_slot, t);
  for (std::size_t m = 0; m < slots_.size(); ++m)
    evaluator_->set(slots_[m], inputs_[m] = reader_.read(slots_[m], axis_, first, count));
  evaluator_->run(count);
  return evaluator_->result();
}

const double* VelocityRows::recall(double t, const Index3& first, Index count) {
  const Box key{{uses_[0] * first[0], uses_[1] * first[1], uses_[2] * first[2]}, {1, 1, count}};
  const Index k = key.origin[1] & (std::ssize(kept_) - 1);
  double* row = kept_rows_.data() + k * Evaluator::block;
  if (kept_[k] != key) kernels().copy(evaluate(t, first, count), row, round_up(count, max_lanes));
  kept_[k] = key;
  return row;
}

const double* VelocityRows::row(double t, const Index3& first, Index count) {
  const double* values = kept_.empty() ? evaluate(t, first, count) : recall(t, first, count);
  const Index padded = round_up(count, max_lanes);
  const bool starts_at_wall = is_wall(first[axis_]);
  const bool ends_at_wall = axis_ == 2 && is_wall(first[2] + count - 1);
  // The reader's row of a bare average or parameter will be written again for the next axis.
  const bool is_borrowed = !inputs_.empty() && values == inputs_.front() && reader_.holds(values);
  if (!laws_.open && !starts_at_wall && !ends_at_wall && !is_borrowed) return values;
  double* out = room(1);
  if (!laws_.open) kernels().copy(values, out, padded);
  for (Index3 cell = first; laws_.open && cell[axis_] >= first[axis_] - 1; --cell[axis_]) {
    const double* open = reader_.read(laws_.open_slot(), in_cells, cell, count);
    kernels().operate({Op::weigh, {open, values, values}, {-1, -1}, 0, 0, out, padded});
    values = out;
  }
  if (starts_at_wall) std::fill_n(out, axis_ == 2 ? 1 : padded, 0.0);
  if (ends_at_wall) out[count - 1] = 0;
  return out;
}

/// A secant across a jump of V says nothing, so then the lesser of those to both sides counts.
double VelocityRows::coupling(std::span<const Coupling> couplings, Index count) {
  if (!evaluator_ || !has_averages_) return 0;
  const Kernels& kernel = kernels();
  const Index padded = round_up(count, max_lanes);
  double* values = room(2);
  double* sums = room(3);
  kernel.copy(evaluator_->result(), values, padded);
  std::fill_n(sums, padded, 0.0);
  for (std::size_t m = 0; m < slots_.size(); ++m) {
    if (!laws_.is_average(slots_[m])) continue;
    const Coupling& coupling = couplings[slots_[m] - laws_.first_average()];
    if (coupling.nudge == 0) continue;
    const auto nudged = [&](double shift) {
      kernel.operate(
          {Op::affine, {inputs_[m], inputs_[m], inputs_[m]}, {-1}, 1, shift, room(4), padded});
      evaluator_->set(slots_[m], room(4));
      evaluator_->run(count);
      return evaluator_->result();
    };
    if (jumps_) kernel.copy(nudged(-coupling.nudge), room(5), padded);
    const double* above = nudged(coupling.nudge);
    kernel.add_change(values, above, jumps_ ? room(5) : above,
                      coupling.gains[axis_] / coupling.nudge, sums, padded);
    evaluator_->set(slots_[m], inputs_[m]);
  }
  return kernel.extremes(sums, count).high;
}

}  // namespace upwindx
