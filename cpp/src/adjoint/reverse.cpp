#include "adjoint/reverse.hpp"

#include <algorithm>
#include <utility>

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

class ReversePass {
 public:
  ReversePass(const Equation& equation, const Method& method, const Tape& tape,
              std::span<const double> weights, const Wishes& wishes, const Execution& execution)
      : equation_(equation),
        method_(method),
        tape_(tape),
        weights_(weights),
        execution_(execution),
        scheme_(equation.fit(tape.ranges, execution)),
        recording_(equation, wishes, execution) {
    // A stage takes v to weight (v + step L(v)), beside a share of the base.
    std::vector<Value> outputs = scheme_->record(recording_);
    const Value step = recording_.number([this] { return step_; });
    const Value weight = recording_.number([this] { return weight_; });
    std::vector<Value> seeds;
    for (Index k = 0; k < std::ssize(outputs); ++k) {
      const auto read = [this, k] { return adjoint_ + k * grid_.cells(); };
      seeds.push_back(recording_.graph.input(
          {.shape = grid_.shape(), .values = read, .has_empty_ghosts = true}));
    }
    // The two factors come last, so that a stencil reads the seed itself.
    std::vector<Value> needs = of_state_ = recording_.reverse(outputs, seeds);
    for (std::size_t k = 0; k < seeds.size(); ++k)
      needs[k] = of_state_[k] = weight * (seeds[k] + step * of_state_[k]);
    for (const auto& collector : recording_.collectors)
      needs.insert(needs.end(), collector.needs.begin(), collector.needs.end());
    evaluation_ = std::make_unique<Evaluation>(recording_.graph, needs, execution);
    for (Index k = 1; k < stages_; ++k) stage_states_.push_back(memory_.take());
    const Index work = stages_ + 5 + ceil_div(evaluation_->arrays(), equation.traits().fields) +
                       static_cast<Index>(equation.work_bytes() / 8) / size_;
    spare_ = std::max<Index>(tape.spare_states() - work, 3);
  }

  Gradients run() {
    for (double* array : {adjoint_, base_adjoint_}) std::fill_n(array, size_, 0.0);
    for (Index k = std::ssize(tape_.states()) - 1; k >= 0; --k)
      reverse_steps(k * tape_.stride(), std::min((k + 1) * tape_.stride(), tape_.steps()),
                    tape_.states()[k]);
    add_frames(0);
    recording_.gradients["u0"].assign(adjoint_, adjoint_ + size_);
    return std::move(recording_.gradients);
  }

 private:
  void combine(const double* base, const double* v, const double* rate, double step, double weight,
               double* out) const {
    const auto some = [&](Index first, Index count) {
      kernels().combine(base + first, v + first, rate != nullptr ? rate + first : nullptr, step,
                        weight, out + first, count);
    };
    size_ > chunk_size ? for_chunks(size_, execution_, some) : some(0, size_);
  }
  void add(double factor, const double* more, double* sum) const {
    combine(sum, sum, more, factor, 1, sum);
  }

  void add_frames(Index steps) {
    for (; frames_left_ > 0 && tape_.frames[frames_left_ - 1] >= steps; --frames_left_)
      add(1, weights_.data() + (frames_left_ - 1) * size_, adjoint_);
  }

  /// Writes the state after each stage but the last, and after that one too if `to` is not null.
  void take_stages(Index step, const double* from, double* to) {
    const double* base = from;
    const double* v = from;
    for (Index s = 0; s < stages_ - (to == nullptr ? 1 : 0); ++s) {
      const Stage& stage = method_.stages[s];
      double* out = s + 1 < stages_ ? stage_states_[s] : to;
      rate_->apply(tape_.instant(step * stages_ + s), {v, scalars_},
                   Update(grid_, out, base, v, stage.fraction * tape_.size(step), stage.weight),
                   scalar_rates_);
      v = out;
      if (stage.rebase == 0) continue;
      combine(base, v, nullptr, 0, stage.rebase, new_base_);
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
            : combine(adjoint_, adjoint_, adjoint_, -stage.weight, 1, base_adjoint_);
      }
      const Instant now = tape_.instant(step * stages_ + s);
      recording_.now = &now;
      recording_.fields = s == 0 ? from : stage_states_[s - 1];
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
  std::span<const double> weights_;
  const Execution& execution_;
  std::unique_ptr<Scheme> scheme_;
  std::unique_ptr<Rate> rate_ = scheme_->rate(execution_);
  Recording recording_;
  std::vector<Value> of_state_;
  std::unique_ptr<Evaluation> evaluation_;
  States memory_{size_};
  Index spare_ = 0;
  Index frames_left_ = std::ssize(tape_.frames);
  double* adjoint_ = memory_.take();
  double* earlier_adjoint_ = memory_.take();
  double* base_adjoint_ = memory_.take();
  double* new_base_ = memory_.take();
  std::vector<double*> stage_states_;
  std::vector<double> scalars_ = std::vector<double>(equation_.traits().scalars);
  std::vector<double> scalar_rates_ = scalars_;
  double step_ = 0;
  double weight_ = 0;
};

}  // namespace

Gradients pull_back(const Equation& equation, const Method& method, const Tape& tape,
                    std::span<const double> weights, const Wishes& wishes,
                    const Execution& execution) {
  if (equation.traits().fifth_order) refuse("order 5 has no gradients");
  if (std::ssize(weights) != std::ssize(tape.frames) * equation.size())
    refuse("weights must have the size of the frames");
  return ReversePass(equation, method, tape, weights, wishes, execution).run();
}

}  // namespace upwindx
