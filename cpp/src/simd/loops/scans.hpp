#pragma once

// Recurrences along the lines of a box. Lines that lie side by side fill a vector between them, and
// a row is scanned within the registers.

#include "simd/loops/simd.hpp"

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
    const Vec all = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    double deviation = 0;
    UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) deviation += all[lane];
    sums[group] = total * p[0] + deviation;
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
      if (k % 8 == 0 && task.upcoming[0] != nullptr) {
        UPWINDX_UNROLL for (const double* run : task.upcoming) {
          if (run == nullptr) break;
          __builtin_prefetch(run + k, 0, 2);
        }
      }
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
