#pragma once

// Kernels that add a source to a stage, and keep account of it.

#include "simd/loops/arrays.hpp"

namespace upwindx::UPWINDX_TARGET {

/// The lanes of the vector at i that count.
UPWINDX_INLINE inline Mask counted(const Counted& cells, Index i) {
  if (cells.columns != nullptr) return load(cells.columns + i) * load(cells.rows) != 0;
  const Vec places = assemble([](Index lane) { return static_cast<double>(lane); });
  return greater(broadcast(static_cast<double>(cells.count - i)), places);
}

inline void confine(const double* u, double low, double high, double* v, Index count) {
  const auto inside = [&](Vec x) UPWINDX_INLINE {
    return minimum(broadcast(high), maximum(broadcast(low), x));
  };
  Index i = 0;
  for (; i + lanes <= count; i += lanes) store(v + i, inside(load(u + i)));
  if (i < count) store(v + i, inside(load_some(u + i, count - i)));
}

inline void look_ahead(const LookAhead& given, const double* v, const double* s, double* ahead,
                       Index count) {
  const LookAhead look = given;
  for (Index i = 0; i < count; i += lanes) {
    const Vec here = load(v + i);
    const Vec there =
        minimum(maximum(here + look.step * load(s + i), broadcast(look.low)), broadcast(look.high));
    const Vec least = broadcast(look.least);
    const Vec onwards = keep(load(s + i) != 0, load(s + i) < 0 ? -least : least);
    const Vec near = here + (look.follows_source ? onwards : (here > look.middle ? -least : least));
    store(ahead + i, absolute(there - here) >= look.least ? there : near);
  }
}

inline void tally_slopes(const double* v, const double* ahead, const double* s,
                         const double* s_ahead, const Counted& given, SourceTally& tally) {
  const Counted cells = given;
  Vec low = broadcast(tally.least_slope);
  Vec high = broadcast(tally.greatest_slope);
  // Division is slow, and seldom needed.
  Mask beyond{};
  for (Index i = 0; i < cells.count; i += lanes) {
    const Vec run = load(ahead + i) - load(v + i);
    const Vec rise = load(s_ahead + i) - load(s + i);
    const Vec signed_rise = run < 0 ? -rise : rise;
    beyond |= counted(cells, i) & (greater(signed_rise, high * absolute(run)) |
                                   greater(low * absolute(run), signed_rise));
  }
  if (!any(beyond)) return;
  for (Index i = 0; i < cells.count; i += lanes) {
    const Vec slope = (load(s_ahead + i) - load(s + i)) / (load(ahead + i) - load(v + i));
    low = counted(cells, i) != 0 ? minimum(slope, low) : low;
    high = counted(cells, i) != 0 ? maximum(slope, high) : high;
  }
  const Extremes found = reduce(low, high);
  tally.least_slope = found.low;
  tally.greatest_slope = found.high;
}

inline void stop_at_zero(const double* out, double factor, const double* at_zero, double* s,
                         Index count) {
  for (Index i = 0; i < count; i += lanes) {
    const Vec before = i + lanes <= count ? load(out + i) : load_some(out + i, count - i);
    const Vec least = maximum(before, Vec{}) * (-1 / factor);
    store(s + i, load(at_zero + i) >= 0 ? maximum(least, load(s + i)) : load(s + i));
  }
}

inline void add_source(const double* s, double factor, double* out, const Counted& given,
                       SourceTally& tally) {
  const Counted cells = given;
  Vec sum = load(tally.sums);
  Vec size = load(tally.sizes);
  Vec low = load(tally.lows);
  Vec high = load(tally.highs);
  const auto take = [&](Vec before, Index i) UPWINDX_INLINE {
    const Mask mask = counted(cells, i);
    const Vec after = multiply_add(broadcast(factor), load(s + i), before);
    const Vec own = keep(mask, load(s + i));
    sum += own;
    size += absolute(own);
    low = mask != 0 ? minimum(after, low) : low;
    high = mask != 0 ? maximum(after, high) : high;
    return after;
  };
  Index i = 0;
  for (; i + lanes <= cells.count; i += lanes) store(out + i, take(load(out + i), i));
  const Index rest = cells.count - i;
  if (rest > 0) store_some(out + i, take(load_some(out + i, rest), i), rest);
  store(tally.sums, sum);
  store(tally.sizes, size);
  store(tally.lows, low);
  store(tally.highs, high);
}

inline void tally_range(const double* values, const Counted& given, SourceTally& tally) {
  const Counted cells = given;
  Vec low = load(tally.lows);
  Vec high = load(tally.highs);
  for (Index i = 0; i < cells.count; i += lanes) {
    const Mask mask = counted(cells, i);
    low = mask != 0 ? minimum(load(values + i), low) : low;
    high = mask != 0 ? maximum(load(values + i), high) : high;
  }
  store(tally.lows, low);
  store(tally.highs, high);
}

inline double weighted_sum(const WeightedSum& task) {
  Vec sums[2]{};
  const Counted cells{task.extent[2]};
  for (Index i = 0; i < task.extent[0]; ++i) {
    for (Index j = 0; j < task.extent[1]; ++j) {
      const double* row = task.values + i * task.strides[0] + j * task.strides[1];
      const double* w = task.weights + i * task.weight_strides[0] + j * task.weight_strides[1];
      for (Index k = 0; k < task.extent[2]; k += lanes) {
        const Vec weight =
            task.weight_strides[2] != 0 ? load(w + k) : keep(counted(cells, k), broadcast(*w));
        const Vec next = multiply_add(weight, load(row + k), sums[0]);
        sums[0] = sums[1];
        sums[1] = next;
      }
    }
  }
  double total = 0;
  for (Index lane = 0; lane < lanes; ++lane) total += sums[0][lane] + sums[1][lane];
  return total;
}

}  // namespace upwindx::UPWINDX_TARGET
