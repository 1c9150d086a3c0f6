#include "adjoint/tape.hpp"

#include <algorithm>

#include "simd/whole_arrays.hpp"

namespace upwindx {

Tape::Tape(const Equation& equation, double bytes)
    : size_(equation.size()),
      bytes_(bytes),
      feedback_places_(equation.layout().feedback_places()),
      memory_(size_) {}

Index Tape::spare_states() const {
  const auto lists = static_cast<double>(instants_.size() * sizeof(Moment) +
                                         (2 * sizes_.size() + feedback_.size()) * sizeof(double));
  const double states =
      (bytes_ - lists) / static_cast<double>(sizeof(double) * round_up(size_, max_lanes));
  return static_cast<Index>(std::min(states, 1e15)) - most_kept_;
}

/// Once the states take a third of the memory, every other one goes.
void Tape::add_step(const Steps& step, const State& from, const Execution& execution) {
  const Index count = std::ssize(kept_);
  if (steps() % stride_ == 0 && count > 1 && 3 * count > spare_states() + most_kept_) {
    for (Index k = 1; k < count; ++k)
      k % 2 == 1 ? memory_.give_back(kept_[k]) : void(kept_[k / 2] = kept_[k]);
    kept_.resize((count + 1) / 2);
    stride_ *= 2;
  }
  if (steps() % stride_ == 0) {
    copy_field({from.fields, static_cast<std::size_t>(size_)}, kept_.emplace_back(memory_.take()),
               execution);
    most_kept_ = std::max(most_kept_, std::ssize(kept_));
  }
  for (const Index place : feedback_places_) feedback_.push_back(from.scalars[place]);
  sizes_.push_back(step.sizes.front());
  for (const Instant& at : step.instants) instants_.push_back({at.time, at.outside.values});
}

void Tape::read_scalars(Index step, std::span<double> scalars) const {
  Index next = step * std::ssize(feedback_places_);
  for (const Index place : feedback_places_) scalars[place] = feedback_[next++];
}

void Tape::add_frame(const RunPosition& at) {
  frames.push_back(steps());
  ranges = at.ranges;
}

}  // namespace upwindx
