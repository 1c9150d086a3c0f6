#include "time/staged_stepper.hpp"

#include <algorithm>
#include <utility>

#include "equations/abilities.hpp"
#include "equations/scalars.hpp"
#include "support/buffer.hpp"
#include "support/thread_pool.hpp"
#include "upwindx/stepping.hpp"

namespace upwindx {
namespace {

class StagedStepper final : public Stepper {
 public:
  StagedStepper(const Equation& equation, const Scheme& scheme, const Method& method,
                Execution execution)
      : equation_(equation),
        rate_(scheme.rate(execution)),
        method_(method),
        execution_(std::move(execution)),
        other_(method.stages.size() > 1 && !rate_->works_in_place() ? equation.size() : 0),
        new_base_(method.rebases() ? equation.size() : 0),
        scalars_(equation.layout().scalar_count(), execution_) {
    if (const auto stillness =
            Activity::can_pay(equation.domain()) ? rate_->stillness() : std::nullopt)
      activity_ = std::make_unique<Activity>(equation.domain(), *stillness, execution_);
  }

  Index depth() const override { return 1; }
  void forget_arrays() override {
    if (activity_) activity_->forget();
  }

  bool take(const Steps& steps, const double* from, double* to, std::span<double> scalars,
            const AfterStage& after_stage) override {
    scalars_.values.assign(scalars.begin(), scalars.end());
    scalars_.start_step();
    if (activity_) activity_->start_step();
    const double* base = from;
    const double* v = from;
    for (std::size_t s = 0; s < method_.stages.size(); ++s) {
      const Stage& stage = method_.stages[s];
      // Stages that cannot work in place alternate between two arrays, and end in `to`.
      double* out =
          rate_->works_in_place() || (method_.stages.size() - s) % 2 == 1 ? to : other_.data();
      const double step = stage.fraction * steps.sizes[0];
      // A new base extrapolates from the stage, so a source must be stopped in its Euler step.
      const bool is_split = stage.rebase != 0 && equation_.traits().reacts;
      Update update(equation_.domain().grid, out, is_split ? v : base, v, step,
                    is_split ? 1 : stage.weight);
      if (activity_) {
        update.wanted = activity_->survey(v, {&steps.instants[s].outside.values, 1});
        activity_->fill(from, out);
      }
      const StageReport report =
          rate_->apply(steps.instants[s], {v, scalars_.values}, update, scalars_.rates);
      if (!after_stage(out, report)) return false;
      scalars_.take(stage, steps.sizes[0]);
      v = out;
      if (stage.rebase == 0) continue;
      for_chunks(equation_.size(), execution_, [&](Index first, Index count) {
        kernels().combine(base + first, v + first, nullptr, 0,
                          is_split ? stage.rebase * stage.weight : stage.rebase,
                          new_base_.data() + first, count);
        if (is_split)
          kernels().combine(base + first, v + first, nullptr, 0, stage.weight, out + first, count);
      });
      base = new_base_.data();
    }
    std::ranges::copy(scalars_.values, scalars.begin());
    return true;
  }

 private:
  const Equation& equation_;
  std::unique_ptr<Rate> rate_;
  const Method& method_;
  Execution execution_;
  Buffer other_;
  Buffer new_base_;
  ScalarStages scalars_;
  std::unique_ptr<Activity> activity_;
};

}  // namespace

std::unique_ptr<Stepper> make_stepper(const Equation& equation, const Scheme& scheme,
                                      const Method& method, const Execution& execution) {
  if (auto fused = fused_stepper_of(scheme, method, execution)) return fused;
  return std::make_unique<StagedStepper>(equation, scheme, method, execution);
}

int work_arrays(const std::string& method) {
  const Method& found = find_method(method);
  return 1 + (found.stages.size() > 1 ? 1 : 0) + (found.rebases() ? 1 : 0);
}

}  // namespace upwindx
