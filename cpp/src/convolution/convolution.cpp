#include <algorithm>
#include <cmath>

#include "convolution/engines.hpp"

namespace upwindx {
namespace {

const Engine& engine_of(EngineKind kind) {
  if (kind == EngineKind::recursive) return recursive_engine;
  return kind == EngineKind::fft ? fft_engine : direct_engine;
}

}  // namespace

std::unique_ptr<Convolution> make_convolution(EngineKind engine, const ConvolutionSetup& setup,
                                              const Execution& execution) {
  return engine_of(engine).make(setup, execution);
}

double estimated_cost(EngineKind engine, const ConvolutionSetup& setup) {
  return engine_of(engine).cost(setup);
}

double estimated_bytes(EngineKind engine, const ConvolutionSetup& setup) {
  return engine_of(engine).bytes(setup);
}

double reach_along(int axis, std::span<const Term> terms) {
  double farthest = 0;
  for (const Term& term : terms) {
    const Reach reach = reach_of(term.shares);
    farthest =
        std::max(farthest, static_cast<double>(std::max(reach.high[axis], -reach.low[axis])));
    for (const Share& share : term.shares) {
      const Recurrence* recurrence = share.recurrence;
      if (recurrence == nullptr || recurrence->axis != axis) continue;
      // An exponential filter is below round-off after 36 widths.
      farthest = std::max(farthest, recurrence->knots.empty()
                                        ? std::ceil(36 / recurrence->decay)
                                        : static_cast<double>(recurrence->knots.back().offset + 1));
    }
  }
  return farthest;
}

}  // namespace upwindx
