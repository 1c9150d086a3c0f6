#include "adjoint/reverse.hpp"

#include <algorithm>
#include <utility>

#include "equations/scalars.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// How far to go before keeping a state, when so many steps are to be reversed with so many to keep
/// (Griewank, 1992). With t repeats of each step, s of them serve (s + t)!/(s! t!) steps.
Index steps_to_next_state(Index steps, Index states) {
  double served = 1;
  double repeats = 0;
  for (const auto s = static_cast<double>(states + 1); served < static_cast<double>(steps);) {
    ++repeats;
    served *= (s + repeats) / repeats;
  }
  const double by_one_fewer =
      served * static_cast<double>(states + 1) / (static_cast<double>(states + 1) + repeats);
  return std::clamp<Index>(steps - std::llround(by_one_fewer), 1, steps - 1);
}

std::vector<bool> weighed_scalars(const StateLayout& layout, std::span<const double> weights) {
  std::vector<bool> found(layout.scalar_count());
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (weights[k] != 0) found[k % found.size()] = true;
  }
  return found;
}

/// An adjoint holds those of the fields, and then those of the scalars if any of these is needed.
class ReversePass {
 public:
  ReversePass(const Equation& equation, const Method& method, const Tape& tape,
              const FrameWeights& weights, const GradientRequest& request,
              const Execution& execution)
      : equation_(equation),
        method_(method),
        tape_(tape),
        weights_(weights),
        execution_(execution),
        scheme_(equation.fit(tape.ranges, execution)),
        recording_(equation, request, weighed_scalars(equation.layout(), weights.scalars),
                   execution) {
    // A stage takes v to weight (v + step L(v)), beside a share of the base.
    std::vector<Value> outputs = scheme_->record(recording_);
    const Value step = recording_.number([this] { return step_; });
    const Value weight = recording_.number([this] { return weight_; });
    const Index fields = std::ssize(outputs);
    std::vector<Value> seeds;
    seeds.reserve(fields + recording_.scalars.size());
    for (Index k = 0; k < fields; ++k) seeds.push_back(seed(k * grid_.cells(), true));
    for (const RecordedScalar& each : recording_.scalars) {
      if (!each.rate) refuse("this model has no gradient for the ", each.scalar.meaning);
      outputs.push_back(*each.rate);
      seeds.push_back(seed(size_ + each.place.first, each.scalar.kind == Scalar::Kind::per_cell));
    }
    // The two factors come last, so that a stencil reads the seed itself.
    std::vector<Value> needs = recording_.reverse(outputs, seeds);
    for (Index k = 0; k < fields; ++k) needs[k] = weight * (seeds[k] + step * needs[k]);
    of_state_.assign(needs.begin(), needs.begin() + fields);
    of_feedback_.assign(needs.begin() + fields, needs.end());
    for (const auto& collector : recording_.collectors)
      needs.insert(needs.end(), collector.needs.begin(), collector.needs.end());
    evaluation_ = std::make_unique<Evaluation>(recording_.graph, needs, execution);
    for (Index k = 1; k < stages_; ++k) stage_states_.push_back(memory_.take());
    const Index work = stages_ + 5 +
                       ceil_div(evaluation_->arrays(), equation.layout().field_count()) +
                       static_cast<Index>(equation.work_bytes() / 8) / size_;
    spare_ = std::max<Index>(tape.spare_states() / ceil_div(adjoint_size_, size_) - work, 3);
  }

  Gradients run() {
    for (double* array : {adjoint_, base_adjoint_}) std::fill_n(array, adjoint_size_, 0.0);
    for (Index k = std::ssize(tape_.states()) - 1; k >= 0; --k)
      reverse_steps(k * tape_.stride(), std::min((k + 1) * tape_.stride(), tape_.steps()),
                    tape_.states()[k]);
    add_frames(0);
    recording_.gradients["u0"].assign(adjoint_, adjoint_ + size_);
    return std::move(recording_.gradients);
  }

 private:
  Value seed(Index place, bool is_array) {
    return recording_.graph.input({.shape = is_array ? std::optional(grid_.shape()) : std::nullopt,
                                   .values = [this, place] { return adjoint_ + place; },
                                   .has_empty_ghosts = is_array});
  }

  void combine(const double* base, const double* v, const double* rate, double step, double weight,
               double* out, Index size) const {
    const auto some = [&](Index first, Index count) {
      kernels().combine(base + first, v + first, rate != nullptr ? rate + first : nullptr, step,
                        weight, out + first, count);
    };
    size > chunk_size ? for_chunks(size, execution_, some) : some(0, size);
  }
  void add(double factor, const double* more, double* sum) const {
    combine(sum, sum, more, factor, 1, sum, adjoint_size_);
  }

  void add_frames(Index steps) {
    const Index scalars = weights_.scalars.empty() ? 0 : adjoint_size_ - size_;
    while (frames_left_ > 0 && tape_.frames[frames_left_ - 1] >= steps) {
      const Index frame = --frames_left_;
      combine(adjoint_, adjoint_, &weights_.fields[frame * size_], 1, 1, adjoint_, size_);
      for (Index k = 0; k < scalars; ++k)
        adjoint_[size_ + k] += weights_.scalars[frame * scalars + k];
    }
  }

  /// Writes the state after each stage but the last, and after that one too if `to` is not null.
  void take_stages(Index step, const double* from, double* to) {
    const double* base = from;
    const double* v = from;
    const bool feeds_back = !feedback_places_.empty();
    if (feeds_back) {
      tape_.read_scalars(step, scalars_.values);
      scalars_.start_step();
      stage_scalars_[0] = scalars_.values;
    }
    for (Index s = 0; s < stages_ - (to == nullptr ? 1 : 0); ++s) {
      const Stage& stage = method_.stages[s];
      double* out = s + 1 < stages_ ? stage_states_[s] : to;
      rate_->apply(tape_.instant(step * stages_ + s), {v, scalars_.values},
                   Update(grid_, out, base, v, stage.fraction * tape_.size(step), stage.weight),
                   scalars_.rates);
      if (feeds_back) {
        scalars_.take(stage, tape_.size(step));
        stage_scalars_[s + 1] = scalars_.values;
      }
      v = out;
      if (stage.rebase == 0) continue;
      combine(base, v, nullptr, 0, stage.rebase, new_base_, size_);
      base = new_base_;
    }
  }

  void run_graph() {
    bool is_in_place = true;
    for (Index k = 0; k < std::ssize(of_state_); ++k)
      is_in_place = evaluation_->redirect(of_state_[k], earlier_adjoint_ + k * grid_.cells());
    evaluation_->run();
    for (const auto& collector : recording_.collectors) collector.collect(*evaluation_);
    for (Index k = 0; !is_in_place && k < std::ssize(of_state_); ++k)
      evaluation_->fold(of_state_[k], grid_.shape(), earlier_adjoint_ + k * grid_.cells());
    for (Index k = size_; k < adjoint_size_; ++k) earlier_adjoint_[k] = weight_ * adjoint_[k];
    for (std::size_t k = 0; k < of_feedback_.size(); ++k)
      earlier_adjoint_[size_ + feedback_places_[k]] +=
          weight_ * step_ * *(*evaluation_)[of_feedback_[k]];
    std::swap(adjoint_, earlier_adjoint_);
  }

  void reverse_step(Index step, const double* from) {
    add_frames(step + 1);
    take_stages(step, from, nullptr);
    bool has_base = false;
    for (Index s = stages_ - 1; s >= 0; --s) {
      const Stage& stage = method_.stages[s];
      if (stage.rebase != 0) {
        add(stage.rebase, base_adjoint_, adjoint_);
        add(-stage.rebase, base_adjoint_, base_adjoint_);
      }
      if (stage.weight != 1) {
        std::exchange(has_base, true)
            ? add(1 - stage.weight, adjoint_, base_adjoint_)
            : combine(adjoint_, adjoint_, adjoint_, -stage.weight, 1, base_adjoint_, adjoint_size_);
      }
      const Instant now = tape_.instant(step * stages_ + s);
      recording_.now = &now;
      recording_.fields = s == 0 ? from : stage_states_[s - 1];
      recording_.scalar_values = stage_scalars_[s].data();
      step_ = stage.fraction * tape_.size(step);
      weight_ = stage.weight;
      recording_.share = step_ * weight_;
      run_graph();
    }
    if (has_base) add(1, base_adjoint_, adjoint_);
  }

  void reverse_steps(Index first, Index end, const double* start) {
    std::vector<std::pair<Index, double*>> kept;
    while (end > first) {
      const Index at = kept.empty() ? first : kept.back().first;
      const double* state = kept.empty() ? start : kept.back().second;
      if (at + 1 == end) {
        reverse_step(--end, state);
        if (kept.empty()) return;
        memory_.give_back(kept.back().second);
        kept.pop_back();
        continue;
      }
      const Index left = spare_ - std::ssize(kept);
      const Index next = left <= 1 ? end - 1 : at + steps_to_next_state(end - at, left - 1);
      const std::array arrays{memory_.take(), memory_.take()};
      for (Index step = at; step < next; ++step) {
        double* to = arrays[(next - 1 - step) % 2];
        take_stages(step, std::exchange(state, to), to);
      }
      memory_.give_back(arrays[1]);
      kept.emplace_back(next, arrays[0]);
    }
  }

  const Equation& equation_;
  const Grid& grid_ = equation_.domain().grid;
  Index size_ = equation_.size();
  const Method& method_;
  Index stages_ = std::ssize(method_.stages);
  const Tape& tape_;
  FrameWeights weights_;
  const Execution& execution_;
  std::unique_ptr<Scheme> scheme_;
  std::unique_ptr<Rate> rate_ = scheme_->rate(execution_);
  Recording recording_;
  Index adjoint_size_ =
      size_ + (recording_.scalars.empty() ? 0 : equation_.layout().scalar_count());
  std::vector<Index> feedback_places_ = equation_.layout().feedback_places();
  std::vector<Value> of_state_;
  std::vector<Value> of_feedback_;
  std::unique_ptr<Evaluation> evaluation_;
  States memory_{adjoint_size_};
  Index spare_ = 0;
  Index frames_left_ = std::ssize(tape_.frames);
  double* adjoint_ = memory_.take();
  double* earlier_adjoint_ = memory_.take();
  double* base_adjoint_ = memory_.take();
  double* new_base_ = memory_.take();
  std::vector<double*> stage_states_;
  ScalarStages scalars_{equation_.layout().scalar_count(), execution_};
  std::vector<std::vector<double>> stage_scalars_ = std::vector<std::vector<double>>(stages_ + 1);
  double step_ = 0;
  double weight_ = 0;
};

}  // namespace

Gradients pull_back(const Equation& equation, const Method& method, const Tape& tape,
                    const FrameWeights& weights, const GradientRequest& request,
                    const Execution& execution) {
  if (equation.traits().is_flux_corrected) refuse("order 5 has no gradients");
  const Index frames = std::ssize(tape.frames);
  const bool scalars_fit = weights.scalars.empty() ||
                           std::ssize(weights.scalars) == frames * equation.layout().scalar_count();
  if (std::ssize(weights.fields) != frames * equation.size() || !scalars_fit)
    refuse("weights must have the size of the frames");
  return ReversePass(equation, method, tape, weights, request, execution).run();
}

}  // namespace upwindx
