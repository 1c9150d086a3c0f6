#pragma once

// Kernels on plain runs of values.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// The extremes over all lanes of two vectors.
inline Extremes reduce(Vec low, Vec high) {
  Extremes result{low[0], high[0], true};
  for (Index lane = 1; lane < lanes; ++lane) {
    result.low = low[lane] < result.low ? low[lane] : result.low;
    result.high = high[lane] > result.high ? high[lane] : result.high;
  }
  return result;
}

inline Extremes extremes(const double* u, Index count) {
  Vec low = broadcast(__builtin_inf());
  Vec high = -low;
  Mask bad{};
  const auto take = [&](Vec v) UPWINDX_INLINE {
    low = minimum(v, low);
    high = maximum(v, high);
    bad |= __builtin_bit_cast(Mask, v * 0.0);  // ±0, unless v is NaN or infinite
  };
  Index i = 0;
  for (; i + lanes <= count; i += lanes) take(load(u + i));
  if (i < count) take(load_some(u + i, count - i));
  Extremes result = reduce(low, high);
  for (Index lane = 0; lane < lanes; ++lane) result.finite &= (bad[lane] & INT64_MAX) == 0;
  return result;
}

inline Extremes box_extremes(const double* u, const Index* extent, const Index* strides) {
  Vec low = broadcast(__builtin_inf());
  Vec high = -low;
  for (Index i = 0; i < extent[0]; ++i) {
    for (Index j = 0; j < extent[1]; ++j) {
      for (Index k = 0; k < extent[2]; k += lanes) {
        const Vec v = load(u + i * strides[0] + j * strides[1] + k);
        low = minimum(v, low);
        high = maximum(v, high);
      }
    }
  }
  return reduce(low, high);
}

inline void copy(const double* from, double* to, Index count) {
  Index i = 0;
  for (; i + lanes <= count; i += lanes) store(to + i, load(materialized(from + i)));
  for (; i < count; ++i) to[i] = *materialized(from + i);
}

/// base + weight (v + step rate - base)
inline void combine(const double* base, const double* v, const double* rate, double step,
                    double weight, double* out, Index count) {
  const Vec steps = broadcast(step);
  const Vec weights = broadcast(weight);
  const auto stage = [&](auto fetch, Index i) UPWINDX_INLINE {
    const Vec change = rate == nullptr ? Vec{} : fetch(rate + i);
    if (weight == 1) return multiply_add(steps, change, fetch(v + i));
    const Vec start = fetch(base + i);
    return multiply_add(weights, multiply_add(steps, change, fetch(v + i) - start), start);
  };
  Index i = 0;
  for (; i + lanes <= count; i += lanes) store(out + i, stage(load, i));
  if (i == count) return;
  const Index rest = count - i;
  store_some(out + i, stage([rest](const double* from) { return load_some(from, rest); }, i), rest);
}

inline void mix(const double* const* rows, const double* weights, Index count, double total,
                double* out, Index padded) {
  for_blocks<4>(padded, [&](auto block, Index i) UPWINDX_INLINE {
    Vec first[block.count];
    Vec sum[block.count];
    UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
      first[n] = load(rows[0] + i + n * lanes);
      sum[n] = total * first[n];
    }
    for (Index k = 1; k < count; ++k) {
      UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
        sum[n] =
            multiply_add(broadcast(weights[k]), load(rows[k] + i + n * lanes) - first[n], sum[n]);
      }
    }
    UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) store(out + i + n * lanes, sum[n]);
  });
}

inline void net_flow(const double* speeds, double level, const double* density, double scale,
                     double* rate, Index padded) {
  const auto flow = [&](Index i) UPWINDX_INLINE {
    const Vec speed = maximum(load(speeds + i) + level, Vec{});
    return density == nullptr ? speed : speed * load(density + i);
  };
  for (Index i = 0; i < padded; i += lanes) store(rate + i, (flow(i) - flow(i + 1)) * scale);
}

/// The first index in [first, last] at which `points` is not below u; `last` if there is none.
inline Index search(const double* points, Index first, Index last, double u) {
  for (Index count = last - first + 1; count > 1;) {
    const Index half = count / 2;
    first += points[first + half - 1] < u ? half : 0;
    count -= half;
  }
  return first;
}

}  // namespace upwindx::UPWINDX_TARGET
