#pragma once

// The direct sum over taps.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// Each tap weighs a difference, so constant data give exactly 0, and round-off does not drain
/// mass. The subtraction is nearly free, since the loop waits for its loads.
template <bool Weighed>
void add_taps_of(const TapTask& given) {
  const TapTask task = given;
  const Index end = task.origin[2] + whole_vectors(task.extent[2]);
  for (Index i = task.origin[0]; i < task.origin[0] + task.extent[0]; ++i) {
    for (Index j = task.origin[1]; j < task.origin[1] + task.extent[1]; ++j) {
      const double* field = task.field + i * task.field_strides[0] + j * task.field_strides[1];
      const double* center = task.center + i * task.center_strides[0] + j * task.center_strides[1];
      double* sums = task.sums + i * task.sum_strides[0] + j * task.sum_strides[1];
      const auto sum_block = [&](auto block, Index k) UPWINDX_INLINE {
        Vec sum[block.count];
        Vec here[block.count];
        UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
          sum[n] = load(sums + k + n * lanes);
          here[n] = load(center + k + n * lanes);
        }
        for (Index t = 0; t < task.taps; ++t) {
          const Vec weight = broadcast(task.weights[t]);
          const double* there = materialized(field + k + task.offsets[t]);
          const double* factors = nullptr;
          if constexpr (Weighed) {
            factors = materialized(task.factors + i * task.factor_strides[0] +
                                   j * task.factor_strides[1] + k + task.factor_offsets[t]);
          }
          UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
            const Vec both = Weighed ? weight * load(factors + n * lanes) : weight;
            sum[n] = multiply_add(both, here[n] - load(there + n * lanes), sum[n]);
          }
        }
        UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) store(sums + k + n * lanes, sum[n]);
      };
      for_blocks<6>(end, sum_block, task.origin[2]);
    }
  }
}

inline void add_taps(const TapTask& task) {
  (task.factors == nullptr ? add_taps_of<false> : add_taps_of<true>)(task);
}

}  // namespace upwindx::UPWINDX_TARGET
