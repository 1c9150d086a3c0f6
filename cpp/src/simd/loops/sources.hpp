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
  const Vec least = broadcast(look.least);
  const auto inside = [&](Vec x) UPWINDX_INLINE {
    return minimum(maximum(x, broadcast(look.low)), broadcast(look.high));
  };
  for (Index i = 0; i < count; i += lanes) {
    const Vec here = load(v + i);
    const Vec there = inside(here + look.step * load(s + i));
    const Vec near = inside(here + (here > look.middle ? -least : least));
    store(ahead + i, absolute(there - here) >= look.least ? there : near);
  }
}

inline void summarize_slopes(const double* v, const double* ahead, const double* s,
                             const double* s_ahead, const Counted& given, SourceSummary& summary) {
  const Counted cells = given;
  Vec low = broadcast(summary.least_slope);
  Vec high = broadcast(summary.greatest_slope);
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
  summary.least_slope = found.low;
  summary.greatest_slope = found.high;
}

inline void choose_gentler(const double* v, const double* s, const double* behind,
                           const double* s_behind, double* ahead, double* s_ahead, Index count) {
  for (Index i = 0; i < count; i += lanes) {
    const Vec back =
        absolute((load(s_behind + i) - load(s + i)) / (load(behind + i) - load(v + i)));
    const Vec forth = absolute((load(s_ahead + i) - load(s + i)) / (load(ahead + i) - load(v + i)));
    const Mask moves = ~greater(back, forth) & greater(forth, broadcast(-1));
    store(ahead + i, moves != 0 ? load(behind + i) : load(ahead + i));
    const Vec chosen = moves != 0 ? load(s_behind + i) : load(s_ahead + i);
    store(s_ahead + i, keep(load(s + i) != 0, chosen));
  }
}

inline bool may_turn(const double* v, const double* next, const double* probes, const double* s,
                     const double* s_probed, const Counted& given) {
  const Counted cells = given;
  Mask turns{};
  for (Index i = 0; i < cells.count; i += lanes) {
    const Vec sign = load(s + i) < 0 ? broadcast(-1) : keep(load(s + i) > 0, broadcast(1));
    const Mask is_pushed = greater((load(next + i) - load(v + i)) * sign, Vec{});
    const Mask goes_on = greater(load(s_probed + i) * sign, Vec{}) &
                         ~greater(absolute(load(next + i) - load(probes + i)), Vec{});
    turns |= counted(cells, i) & is_pushed & ~goes_on;
  }
  return any(turns);
}

inline void follow_source(const double* v, const double* next, const double* given, const double* s,
                          double factor, double* motion, Index count) {
  for (Index i = 0; i < count; i += lanes) {
    const Vec own = keep(load(s + i) == load(given + i), factor * load(s + i));
    const Vec all = load(next + i) - load(v + i);
    store(motion + i, minimum(maximum(own, minimum(all, Vec{})), maximum(all, Vec{})));
  }
}

inline void add_source(const double* s, double factor, double* out, const Counted& given,
                       SourceSummary& summary) {
  const Counted cells = given;
  Vec sum = load(summary.sums);
  Vec size = load(summary.sizes);
  Vec low = load(summary.lows);
  Vec high = load(summary.highs);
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
  store(summary.sums, sum);
  store(summary.sizes, size);
  store(summary.lows, low);
  store(summary.highs, high);
}

inline void summarize_range(const double* values, const Counted& given, SourceSummary& summary) {
  const Counted cells = given;
  Vec low = load(summary.lows);
  Vec high = load(summary.highs);
  for (Index i = 0; i < cells.count; i += lanes) {
    const Mask mask = counted(cells, i);
    low = mask != 0 ? minimum(load(values + i), low) : low;
    high = mask != 0 ? maximum(load(values + i), high) : high;
  }
  store(summary.lows, low);
  store(summary.highs, high);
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
