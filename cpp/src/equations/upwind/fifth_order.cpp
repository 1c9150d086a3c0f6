#include "equations/upwind/fifth_order.hpp"

#include <utility>

#include "approximation/convexity.hpp"
#include "approximation/flux_tables.hpp"
#include "equations/fifth/correction.hpp"
#include "equations/fifth/deviations.hpp"

namespace upwindx {
namespace {

class UpwindCorrection final : public FaceCorrection {
 public:
  UpwindCorrection(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
                   const CellFactors& factors, const Execution& execution)
      : tables_(flux.flux()), factors_(equation.coefficient() != nullptr ? &factors : nullptr) {
    const Discretization& discretization = equation.discretization();
    const WenoLimits limits(range, flux.flux(),
                            is_convex_or_concave(flux.flux(), false)
                                ? infinity
                                : discretization.reconstruction().slope_cap());
    const Index capacity = correction_capacity(equation.domain());
    for (std::size_t k = 0; k < discretization.rays().size(); ++k) {
      const int axis = discretization.rays()[k].direction.axis().value_or(2);
      const Splitting& splitting = flux.splittings()[k];
      const auto weights = [&](bool increasing) {
        return splitting.has_part(increasing) ? &equation.node_weights(axis) : nullptr;
      };
      deviations_[axis] = std::make_unique<Deviations>(
          equation.domain(), axis, std::array{weights(true), weights(false)},
          parts(splitting, axis), limits, factors_, capacity, execution);
      if (const std::optional<Parabola> g = tables_.parabola(splitting);
          g && limits.cap == infinity)
        deviations_[axis]->use_parabola(*g);
    }
    for (int thread = 0; factors_ != nullptr && thread < thread_count(execution); ++thread)
      rooms_.emplace_back(capacity);
  }

  void prepare(const double* u, const Outside& outside, const BlockMask* wanted) override {
    for (const auto& along : deviations_) {
      if (along) along->prepare(u, outside, wanted);
    }
  }

  void write(int axis, const Box& box, double* target, int thread) override {
    const auto [p, q] = deviations_[axis]->on(box, thread);
    const Index stride = Index3{box.extent[1] * box.extent[2], box.extent[2], 1}[axis];
    const Index count = volume(box.extent) - stride;
    kernels().combine(p, p, q + stride, -1, 1, target + stride, count);
    if (factors_ == nullptr) return;
    const double* s = factors_->on(box, rooms_[thread].data());
    for (const double* factors : {s, s + stride})
      kernels().shift_and_scale(target + stride, 0, factors, 0, round_up(count, max_lanes));
  }

 private:
  Deviations::Functions parts(const Splitting& splitting, int axis) const {
    if (const std::optional<Parabola> g = tables_.parabola(splitting)) {
      return [g = *g](const double* u, std::array<double*, 2> parts, double*, Index count) {
        kernels().parabola_parts(g, u, parts[0], parts[1], count);
      };
    }
    return [curve = tables_.curve(axis), segments = segments_of(splitting)](
               const double* u, std::array<double*, 2> parts, double* g, Index count) {
      kernels().evaluate(curve, u, g, count);
      kernels().both_parts(segments, u, g, parts[0], parts[1], count);
    };
  }

  FluxTables tables_;
  const CellFactors* factors_;
  std::array<std::unique_ptr<Deviations>, 3> deviations_;
  std::vector<Buffer> rooms_;
};

}  // namespace

std::unique_ptr<Rate> upwind_at_order_5(std::unique_ptr<Rate> first_order,
                                        const UpwindEquation& equation, const SplitFlux& flux,
                                        Interval range, const CellFactors& factors,
                                        const Execution& execution) {
  return with_correction(
      std::move(first_order),
      std::make_unique<UpwindCorrection>(equation, flux, range, factors, execution),
      equation.domain(), range, execution);
}

}  // namespace upwindx
