#pragma once

// Recurrences along the lines of a box. Lines that lie side by side fill a vector between them, and
// a row is scanned within the registers.

#include "simd/loops/arrays.hpp"

namespace upwindx::UPWINDX_TARGET {

/// The values N cells before those of `now`, in the direction of travel.
template <bool Forward, Index N>
UPWINDX_INLINE inline Vec earlier(Vec before, Vec now) {
  return Forward ? slide<lanes - N>(before, now) : slide<N>(now, before);
}

/// y_i = ρ y_{i-1} + x_i, a vector at a time. Each level doubles the number of terms in x, so that
/// only the last multiply-add waits for the previous vector.
template <bool Forward>
struct LaneScan {
  static constexpr int levels = lanes == 2 ? 1 : (lanes == 4 ? 2 : 3);
  Vec before[levels]{};
  Vec y{};

  template <int Level = 0>
  UPWINDX_INLINE Vec next(Vec x, const Vec (&powers)[4]) {
    if constexpr (Level == levels) {
      return y = multiply_add(powers[Level], y, x);
    } else {
      const Vec shifted = earlier<Forward, Index{1} << Level>(before[Level], x);
      before[Level] = x;
      return next<Level + 1>(multiply_add(powers[Level], shifted, x), powers);
    }
  }
};

inline void running_sum(const double* terms, double scale, double start, double* out,
                        Index padded) {
  const Vec ones[4]{broadcast(1), broadcast(1), broadcast(1), broadcast(1)};
  LaneScan<true> scan;
  for (Index k = 0; k < padded; k += lanes) {
    store(out + k,
          multiply_add(scan.next(load(terms + k), ones), broadcast(scale), broadcast(start)));
  }
}

inline void double_sum(const double* const* rows, const double* weights, Index count, double slope,
                       double start, double* out, Index padded) {
  const Vec ones[4]{broadcast(1), broadcast(1), broadcast(1), broadcast(1)};
  LaneScan<true> inner;
  LaneScan<true> outer;
  // Three short loops wait less for their results than one long one.
  mix(rows, weights, count, 0, out, padded);
  for (Index i = 0; i < padded; i += lanes) store(out + i, inner.next(load(out + i), ones) + slope);
  for (Index i = 0; i < padded; i += lanes) store(out + i, outer.next(load(out + i), ones) + start);
}

inline double sum_of_lanes(Vec v) {
  double sum = 0;
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) sum += v[lane];
  return sum;
}

/// The sums are taken relative to the first value, so that they are exact for a constant.
inline void line_sums(const Lines& given, const double* p, const double* weights, double total,
                      double* sums) {
  const Lines lines = given;
  for (Index group = 0; group < lines.groups; ++group, p += lines.group_stride) {
    if (lines.width > 0) {
      for_blocks<4>(lines.width, [&](auto block, Index i) UPWINDX_INLINE {
        Vec sum[block.count]{};
        for (Index k = 1; k < lines.length; ++k) {
          UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
            const double* first = p + i + n * lanes;
            sum[n] = multiply_add(broadcast(weights[k]),
                                  load(first + k * lines.width) - load(first), sum[n]);
          }
        }
        UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
          store(sums + group * lines.width + i + n * lanes,
                multiply_add(broadcast(total), load(p + i + n * lanes), sum[n]));
        }
      });
      continue;
    }
    const Vec first = broadcast(p[0]);
    Vec sum[4]{};
    for_blocks<4>(whole_vectors(lines.length), [&](auto block, Index k) UPWINDX_INLINE {
      UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
        sum[n] =
            multiply_add(load(weights + k + n * lanes), load(p + k + n * lanes) - first, sum[n]);
      }
    });
    sums[group] = total * p[0] + sum_of_lanes((sum[0] + sum[1]) + (sum[2] + sum[3]));
  }
}

UPWINDX_INLINE inline void prefetch_runs(const double* const (&runs)[max_upcoming], Index k) {
  if (k % 8 != 0) return;
  UPWINDX_UNROLL for (const double* run : runs) {
    if (run == nullptr) break;
    __builtin_prefetch(run + k, 0, 2);
  }
}

/// Scans D_i = p_i - P_{i-1}, which obeys D_i = ρ D_{i-1} + p_i - p_{i-1}. The two directions go in
/// one loop, where each hides the other's latency. The first level of the scan comes from memory,
/// which is cheaper than moving lanes.
inline void decay_rows(DecayTask task) {
  const Vec powers[4]{broadcast(task.powers[0]), broadcast(task.powers[1]),
                      broadcast(task.powers[2]), broadcast(task.powers[3])};
  const Vec weight = broadcast(-task.weight);
  const Index end = whole_vectors(task.lines.length);
  const auto pair = [&](const double* at, Index step) UPWINDX_INLINE {
    const Vec middle = load(at - step);
    return multiply_add(powers[0], middle - load(at - 2 * step), load(at) - middle);
  };
  // The entering values go just outside the row: for p into a row that is done with, and for q
  // into the next one, which is put back.
  for (Index row = 0; row < task.lines.groups; ++row) {
    double* p = task.p + row * task.lines.group_stride;
    double* q = task.q + row * task.lines.group_stride;
    double* rate = task.rate + row * task.lines.group_stride;
    const double next_row[2]{q[end], q[end + 1]};
    p[-1] = p[-2] = task.entering[0][row];
    for (Index k = task.lines.length; k < end + 2; ++k) q[k] = task.entering[1][row];
    LaneScan<true> forward;
    LaneScan<false> backward;
    for (Index k = 0; k < end; k += lanes) {
      prefetch_runs(task.upcoming, k);
      const Index back = end - lanes - k;
      const Vec up = forward.next<1>(pair(p + k, 1), powers);
      const Vec down = backward.next<1>(pair(q + back, -1), powers);
      store(rate + k, multiply_add(weight, up, load(rate + k)));
      store(rate + back, multiply_add(weight, down, load(rate + back)));
    }
    q[end] = next_row[0];
    q[end + 1] = next_row[1];
  }
}

inline void decay(const DecayTask& given) {
  const DecayTask task = given;
  const Lines& lines = task.lines;
  if (lines.width == 0) return decay_rows(task);
  const Vec gain = broadcast(task.gain);
  const Vec weight = broadcast(-task.weight);
  for (Index group = 0; group < lines.groups; ++group) {
    for (int side = 0; side < 2; ++side) {
      const double* part = side == 0 ? task.p : task.q;
      double* averages = task.entering[side] + group * lines.width;
      for (Index k = 0; k < lines.length; ++k) {
        const Index at =
            group * lines.group_stride + (side == 0 ? k : lines.length - 1 - k) * lines.width;
        for (Index i = 0; i < lines.width; i += lanes) {
          const Vec average = load(averages + i);
          const Vec excess = load(part + at + i) - average;
          store(averages + i, multiply_add(gain, excess, average));
          store(task.rate + at + i, multiply_add(weight, excess, load(task.rate + at + i)));
        }
      }
    }
  }
}

template <bool Weighed>
UPWINDX_INLINE inline Vec half_of(const ParabolaScan& row, const HalfParabola& half, Index k) {
  const Vec x = load(row.u + k) - half.curve.vertex;
  const Vec part = multiply_add(maximum(half.curve.curvature * x, Vec{}), x, broadcast(half.shift));
  return Weighed ? part * load(row.factors + k) : part;
}

template <bool Weighed>
double parabola_sum_of(const ParabolaScan row, int which, const double* weights, Index first,
                       Index end) {
  const HalfParabola half = row.halves[which];
  const double reference = half_of<Weighed>(row, half, first)[0];
  Vec sum[4]{};
  const auto add = [&](auto block, Index i) UPWINDX_INLINE {
    UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
      const Index k = i + n * lanes;
      sum[n] = multiply_add(load(weights + k), half_of<Weighed>(row, half, k) - reference, sum[n]);
    }
  };
  for_blocks<4>(end, add, first);
  return reference + sum_of_lanes((sum[0] + sum[1]) + (sum[2] + sum[3]));
}

inline double parabola_sum(const ParabolaScan& row, int which, const double* weights, Index first,
                           Index end) {
  return (row.factors == nullptr ? parabola_sum_of<false>
                                 : parabola_sum_of<true>)(row, which, weights, first, end);
}

template <bool Weighed>
void parabola_decay_of(const ParabolaScan row, const DecayTask task) {
  const Vec powers[4]{broadcast(task.powers[0]), broadcast(task.powers[1]),
                      broadcast(task.powers[2]), broadcast(task.powers[3])};
  const Vec weight = broadcast(-task.weight);
  // Each round computes the differences for the next, so that the scans need not wait for them.
  Vec p = half_of<Weighed>(row, row.halves[0], 0);
  Vec q = half_of<Weighed>(row, row.halves[1], row.padded - lanes);
  Vec rise = p - earlier<true, 1>(broadcast(*task.entering[0]), p);
  Vec fall = q - earlier<false, 1>(broadcast(*task.entering[1]), q);
  LaneScan<true> forward;
  LaneScan<false> backward;
  const auto round = [&](Index k, Index step, bool up_adds, bool down_adds) UPWINDX_INLINE {
    prefetch_runs(task.upcoming, k);
    const Index back = row.padded - lanes - k;
    const Vec up = forward.next(rise, powers);
    const Vec down = backward.next(fall, powers);
    const Vec next[2]{half_of<Weighed>(row, row.halves[0], k + step),
                      half_of<Weighed>(row, row.halves[1], back - step)};
    rise = next[0] - earlier<true, 1>(p, next[0]);
    fall = next[1] - earlier<false, 1>(q, next[1]);
    p = next[0];
    q = next[1];
    store(task.rate + k, multiply_add(weight, up, up_adds ? load(task.rate + k) : Vec{}));
    store(task.rate + back, multiply_add(weight, down, down_adds ? load(task.rate + back) : Vec{}));
  };
  // The two cross in the middle, and after that each adds to what the other has written.
  const Index last = row.padded - lanes;
  Index k = 0;
  for (; 2 * k < last; k += lanes) round(k, lanes, false, false);
  if (2 * k == last) {
    round(k, k < last ? lanes : 0, false, true);
    k += lanes;
  }
  for (; k < last; k += lanes) round(k, lanes, true, true);
  if (k == last) round(k, 0, true, true);
}

inline void parabola_decay(const ParabolaScan& row, const DecayTask& task) {
  (row.factors == nullptr ? parabola_decay_of<false> : parabola_decay_of<true>)(row, task);
}

inline void add_knot(const KnotTask& given) {
  const KnotTask task = given;
  const Lines& lines = task.lines;
  const Vec at = broadcast(task.at);
  const Vec beyond = broadcast(task.beyond);
  const Vec run = broadcast(task.run);
  const Vec count = broadcast(-task.count);
  const Vec ones[4]{broadcast(1), broadcast(1), broadcast(1), broadcast(1)};
  for (Index group = 0; group < lines.groups; ++group) {
    const Index here = group * lines.group_stride;
    const Index there = group * task.far_group_stride;
    const auto add = [&](Index i, auto running_sum) UPWINDX_INLINE {
      const Vec p = load(task.p + here + i);
      const Vec change = load(task.far + there + i) - p;
      Vec rate = multiply_add(at, change, load(task.rate + here + i));
      rate = multiply_add(beyond, load(task.next + there + i) - p, rate);
      store(task.rate + here + i,
            multiply_add(run, multiply_add(count, p, running_sum(change)), rate));
    };
    if (lines.width == 0) {
      // Scanning from 0 keeps the rounding of the large starting sum out of the chain.
      LaneScan<true> scan;
      const Vec start = broadcast(task.sums[group]);
      for (Index k = 0; k < lines.length; k += lanes) {
        add(k, [&](Vec change) UPWINDX_INLINE { return start + scan.next(change, ones); });
      }
      continue;
    }
    double* sums = task.sums + group * lines.width;
    for (Index k = 0; k < lines.length; ++k) {
      for (Index i = 0; i < lines.width; i += lanes) {
        add(k * lines.width + i, [&](Vec change) UPWINDX_INLINE {
          const Vec sum = load(sums + i) + change;
          store(sums + i, sum);
          return sum;
        });
      }
    }
  }
}

}  // namespace upwindx::UPWINDX_TARGET
