#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "simd/kernels.hpp"
#include "support/thread_pool.hpp"
#include "upwindx/methods.hpp"

namespace upwindx {

/// The scalars of a state, on their way through Runge-Kutta stages.
class ScalarStages {
 public:
  ScalarStages(Index count, Execution execution)
      : values(count), rates(count), bases_(count), execution_(std::move(execution)) {}

  void start_step() { bases_ = values; }

  /// With the present `rates`.
  void take(const Stage& stage, double step) {
    const auto some = [&](Index first, Index count) {
      double* base = bases_.data() + first;
      double* v = values.data() + first;
      kernels().combine(base, v, rates.data() + first, stage.fraction * step, stage.weight, v,
                        count);
      if (stage.rebase != 0) kernels().combine(base, v, nullptr, 0, stage.rebase, base, count);
    };
    const Index size = std::ssize(values);
    size > chunk_size ? for_chunks(size, execution_, some) : some(0, size);
  }

  std::vector<double> values;
  std::vector<double> rates;

 private:
  std::vector<double> bases_;
  Execution execution_;
};

}  // namespace upwindx
