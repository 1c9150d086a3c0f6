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

/// `Halves` is the number of corrections if that is 2 and they have halves, and otherwise 0.
template <int Halves>
Extremes weigh_with(const WeighTask& given) {
  const WeighTask task = given;
  const auto half_at = [](const HalfParabola& half, Vec u) UPWINDX_INLINE {
    const Vec x = u - half.curve.vertex;
    return maximum(half.curve.curvature * x, Vec{}) * x + half.shift;
  };
  HalfParabola halves[2]{};
  const double* corrections[2]{};
  for (int m = 0; m < Halves; ++m) {
    halves[m] = task.halves[m];
    corrections[m] = task.corrections[m];
  }
  Vec low = broadcast(__builtin_inf());
  Vec high = -low;
  const auto stage = [&](auto fetch, Index i) UPWINDX_INLINE {
    const Index cell = task.at + i;
    Vec rate = fetch(task.values + i);
    UPWINDX_UNROLL for (int m = 0; m < Halves; ++m) {
      rate = multiply_add(half_at(halves[m], fetch(task.fields + cell)),
                          fetch(corrections[m] + cell), rate);
    }
    for (Index m = 0; Halves == 0 && m < task.correction_count; ++m) {
      const Vec field = task.halves != nullptr ? half_at(task.halves[m], fetch(task.fields + cell))
                                               : fetch(task.fields + m * task.field_stride + i);
      rate = multiply_add(field, fetch(task.corrections[m] + cell), rate);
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

inline Extremes weigh(const WeighTask& task) {
  return task.halves != nullptr && task.correction_count == 2 ? weigh_with<2>(task)
                                                              : weigh_with<0>(task);
}

}  // namespace upwindx::UPWINDX_TARGET
