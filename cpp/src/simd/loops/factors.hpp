#pragma once

// Kernels for a factor in each cell.

#include "simd/loops/arrays.hpp"

namespace upwindx::UPWINDX_TARGET {

inline void shift_and_scale(double* v, double shift, const double* factors, double factor,
                            Index padded) {
  if (factors == nullptr) {
    for (Index i = 0; i < padded; i += lanes) store(v + i, (load(v + i) + shift) * factor);
    return;
  }
  for (Index i = 0; i < padded; i += lanes) store(v + i, (load(v + i) + shift) * load(factors + i));
}

inline Extremes weigh(const WeighTask& given) {
  const WeighTask task = given;
  Vec low = broadcast(__builtin_inf());
  Vec high = -low;
  const auto stage = [&](auto fetch, Index i) UPWINDX_INLINE {
    const Index cell = task.at + i;
    Vec rate = fetch(task.values + i);
    for (Index m = 0; m < task.correction_count; ++m) {
      rate = multiply_add(fetch(task.fields + m * task.field_stride + i),
                          fetch(task.corrections[m] + cell), rate);
    }
    rate *= task.factors == nullptr ? broadcast(task.factor) : fetch(task.factors + cell);
    if (task.base == nullptr) return rate;
    const Vec base = task.weight == 1 ? Vec{} : fetch(task.base + cell);
    const Vec gap = multiply_add(broadcast(task.step), rate, fetch(task.start + cell) - base);
    const Vec out = multiply_add(broadcast(task.weight), gap, base);
    low = minimum(out, low);
    high = maximum(out, high);
    return out;
  };
  Index i = 0;
  for (; i + lanes <= task.count; i += lanes) store(task.out + task.at + i, stage(load, i));
  if (const Index rest = task.count - i; rest > 0) {
    const auto fetch = [rest](const double* from) { return load_some(from, rest); };
    store_some(task.out + task.at + i, stage(fetch, i), rest);
  }
  return reduce(low, high);
}

}  // namespace upwindx::UPWINDX_TARGET
