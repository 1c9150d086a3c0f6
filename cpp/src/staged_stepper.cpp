#include <utility>

#include "engine.hpp"
#include "field.hpp"
#include "stepper.hpp"

namespace upwindx {
namespace {

class StagedStepper final : public Stepper {
 public:
  StagedStepper(std::unique_ptr<Engine> engine, Index cells, const Method& method,
                Execution execution)
      : engine_(std::move(engine)),
        method_(method),
        execution_(std::move(execution)),
        cells_(cells),
        other_(method.stages.size() > 1 && !in_place_ ? cells_ : 0),
        new_base_(method.rebases() ? cells_ : 0) {}

  Index depth() const override { return 1; }

  void sweep(const double* from, double* to, std::span<const double> steps,
             std::span<const Ghosts> ghosts) override {
    const double* base = from;
    const double* v = from;
    for (std::size_t s = 0; s < method_.stages.size(); ++s) {
      const Stage& stage = method_.stages[s];
      // Stages that cannot work in place alternate between two arrays, and end in `to`.
      double* out = in_place_ || (method_.stages.size() - s) % 2 == 1 ? to : other_.data();
      engine_->apply(v, ghosts[s], {out, base, v, stage.fraction * steps[0], stage.weight});
      v = out;
      if (stage.rebase == 0) continue;
      for_chunks(cells_, execution_, [&](Index first, Index count) {
        kernels().combine(base + first, v + first, nullptr, 0, stage.rebase,
                          new_base_.data() + first, count);
      });
      base = new_base_.data();
    }
  }

 private:
  std::unique_ptr<Engine> engine_;
  const Method& method_;
  Execution execution_;
  Index cells_;
  bool in_place_ = engine_->works_in_place();
  Buffer other_;
  Buffer new_base_;
};

}  // namespace

std::unique_ptr<Stepper> make_stepper(const Model& model, const SplitFlux& flux, Interval range,
                                      const Method& method, const Execution& execution) {
  if (range.width() > 0) {
    if (auto fused = fused_stepper(model, flux, method, execution)) return fused;
  }
  return std::make_unique<StagedStepper>(make_engine(model, flux, range, execution),
                                         model.grid().cells(), method, execution);
}

}  // namespace upwindx
