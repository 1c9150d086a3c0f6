#include <optional>
#include <utility>

#include "engine.hpp"
#include "field.hpp"
#include "probes.hpp"
#include "sources.hpp"
#include "stepper.hpp"

namespace upwindx {
namespace {

class StagedStepper final : public Stepper {
 public:
  StagedStepper(const Scheme& scheme, const Method& method, Execution execution)
      : engine_(scheme.engine(execution)),
        method_(method),
        execution_(std::move(execution)),
        cells_(scheme.model().grid().cells()),
        in_place_(engine_->works_in_place() && scheme.model().source() == nullptr),
        other_(method.stages.size() > 1 && !in_place_ ? cells_ : 0),
        new_base_(method.rebases() ? cells_ : 0) {
    if (scheme.model().source() != nullptr) source_.emplace(scheme, execution_);
  }

  Index depth() const override { return 1; }

  double passed() const override { return passed_; }

  bool sweep(const double* from, double* to, const Steps& steps, const Settle& settle) override {
    const std::size_t width = steps.factors.size() / method_.stages.size();
    double passed_base = passed_ = 0;
    const double* base = from;
    const double* v = from;
    for (std::size_t s = 0; s < method_.stages.size(); ++s) {
      const Stage& stage = method_.stages[s];
      // Stages that cannot work in place alternate between two arrays, and end in `to`.
      double* out = in_place_ || (method_.stages.size() - s) % 2 == 1 ? to : other_.data();
      const double step = stage.fraction * steps.sizes[0];
      engine_->apply(v, steps.ghosts[s], {out, base, v, step, stage.weight});
      Interval reached;
      if (source_)
        reached =
            source_->add(v, steps.factors.subspan(s * width, width), step * stage.weight, out);
      if (!settle(out, reached)) return false;
      passed_ = passed_base + stage.weight * (passed_ + step * engine_->passing() - passed_base);
      passed_base += stage.rebase * (passed_ - passed_base);
      v = out;
      if (stage.rebase == 0) continue;
      for_chunks(cells_, execution_, [&](Index first, Index count) {
        kernels().combine(base + first, v + first, nullptr, 0, stage.rebase,
                          new_base_.data() + first, count);
      });
      base = new_base_.data();
    }
    return true;
  }

 private:
  std::unique_ptr<Engine> engine_;
  const Method& method_;
  Execution execution_;
  Index cells_;
  bool in_place_;
  Buffer other_;
  Buffer new_base_;
  std::optional<SourcePass> source_;
  double passed_ = 0;
};

}  // namespace

std::unique_ptr<Stepper> make_stepper(const Scheme& scheme, const Method& method,
                                      const Execution& execution) {
  if (scheme.range().width() > 0) {
    if (auto fused = fused_stepper(scheme.model(), scheme.flux(), method, execution)) return fused;
  }
  return std::make_unique<StagedStepper>(scheme, method, execution);
}

bool fuses_steps(const Model& model, Interval range, const std::string& method) {
  const Scheme scheme(model, range, {});
  const std::unique_ptr<Stepper> stepper = make_stepper(scheme, find_method(method), {});
  return dynamic_cast<const StagedStepper*>(stepper.get()) == nullptr;
}

}  // namespace upwindx
