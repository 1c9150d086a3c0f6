#pragma once

// One stage of the second-order local scheme on a bundle. With p = g⁺, q = -g⁻ and their limited
// slopes σ, the flux through a face is (p + γ σp)(here) - (q - γ σq)(next). Walking along an axis,
// each cell hands the next one two values, so that every slope and flux is computed once.

#include "simd/loops/curves.hpp"
#include "simd/loops/limiters.hpp"
#include "simd/loops/march.hpp"
#include "simd/loops/parts.hpp"

namespace upwindx::UPWINDX_TARGET {

/// What a cell is handed: its own p + γ σp, and the flux through its lower face.
struct Handover {
  Vec rising;
  Vec face;
};

/// A part at the next cell, and its differences from this cell and to the one after.
struct Trend {
  Vec value;
  Vec before;
  Vec after;

  UPWINDX_INLINE void push(Vec part, Vec last) { *this = {last, after, part - last}; }
};

UPWINDX_INLINE inline Trend trend(const double* const (&rows)[3], Index at) {
  const Vec value = load(rows[1] + at);
  return {value, value - load(rows[0] + at), load(rows[2] + at) - value};
}

/// Returns this cell's upper flux minus its lower one.
template <class Rule>
UPWINDX_INLINE inline Vec hand_on(Handover& state, const Trend& p, const Trend& q, Vec gain,
                                  Vec cap) {
  const Vec face = multiply_add(gain, Rule::slope(q.before, q.after, cap), state.rising - q.value);
  const Vec change = face - state.face;
  state = {multiply_add(gain, Rule::slope(p.before, p.after, cap), p.value), face};
  return change;
}

/// The parts of three layers in turn. A layer is a plane in 3D, and a row otherwise.
class PartLayers {
 public:
  explicit PartLayers(const MarchTask& task)
      : task_(task),
        row_(task.extent[2] * lanes),
        layer_(task.dimension == 3 ? task.extent[1] * row_ : row_),
        skipped_(task.margin * (task.dimension == 3 ? row_ : lanes)) {}

  double* part(int axis, Index layer, int which) const {
    const int profile = task_.profiles > 1 ? 2 - axis : 0;
    return task_.parts + (1 + 6 * profile + 2 * (layer % 3) + which) * layer_;
  }

  void split(Index layer) const {
    constexpr Index run = 48 * lanes;  // short enough to stay in the first cache
    for (Index at = skipped_; at < layer_ - skipped_; at += run) {
      const Index count = at + run < layer_ - skipped_ ? run : layer_ - skipped_ - at;
      const double* u = task_.in + layer * layer_ + at;
      if (task_.profiles == 0)
        parabola_parts({task_.vertex, 1}, u, part(2, layer, 0) + at, part(2, layer, 1) + at, count);
      for (int a = 3 - task_.profiles; a < 3; ++a) {
        curve_parts(task_.curves[a], task_.segments[a], u, task_.parts, part(a, layer, 0) + at,
                    part(a, layer, 1) + at, count);
      }
    }
  }

 private:
  const MarchTask& task_;
  Index row_;
  Index layer_;
  Index skipped_;
};

/// Adds the change along an outer axis to `sum`, for one row. `rows` holds each part on this row
/// and on the next two along that axis.
template <class Rule, bool First>
__attribute__((noinline)) void cross_rows(const double* const (&given)[2][3], const MarchTask& task,
                                          int axis, Index count, double* state, double* sum) {
  const Vec courant = broadcast(-task.courant[axis]);
  const Vec gain = broadcast(task.gains[axis] * Rule::scale);
  const Vec cap = broadcast(task.caps[axis]);
  const double* const p[3]{given[0][0], given[0][1], given[0][2]};
  const double* const q[3]{given[1][0], given[1][1], given[1][2]};
  for (Index k = 0; k < count; k += lanes) {
    Handover handover{load(state + 2 * k), load(state + 2 * k + lanes)};
    const Vec change = hand_on<Rule>(handover, trend(p, k), trend(q, k), gain, cap);
    store(state + 2 * k, handover.rising);
    store(state + 2 * k + lanes, handover.face);
    store(sum + k, multiply_add(courant, change, First ? Vec{} : load(sum + k)));
  }
}

/// Walks along a row, and writes it. parts(k) gives p and q; `sum` is the change along the others.
template <class Rule, bool Alone, class Parts>
__attribute__((noinline)) void finish_row(const MarchTask& task, Index start, Index count,
                                          Parts parts, const double* sum) {
  const RowVisit visit(task, start, count);
  const Vec courant = broadcast(-task.courant[2]);
  const Vec gain = broadcast(task.gains[2] * Rule::scale);
  const Vec cap = broadcast(task.caps[2]);
  const Vec weight = broadcast(task.weight);
  const double* in = task.in + start;
  const double* base = task.base + start;
  double* out = task.out + start;
  Handover handover{};
  Vec last[2];
  Vec first[2];
  parts(0, first);
  parts(lanes, last);
  Trend p{{}, {}, last[0] - first[0]};
  Trend q{{}, {}, last[1] - first[1]};
#pragma GCC unroll 2
  for (Index k = 0; k < count; k += lanes) {
    Vec next[2];
    parts(k + 2 * lanes, next);
    p.push(next[0], last[0]);
    q.push(next[1], last[1]);
    last[0] = next[0];
    last[1] = next[1];
    const Vec origin = load(base + k);
    const Vec gap = Alone ? load(in + k) - origin : load(in + k) - origin + load(sum + k);
    const Vec moved = multiply_add(courant, hand_on<Rule>(handover, p, q, gain, cap), gap);
    store(out + k, multiply_add(weight, moved, origin));
  }
  visit.call(true);
}

/// The first two cells along each axis are handed nothing. Their results fall into the margin.
template <class Rule>
void sloped_march_with(const MarchTask& task) {
  const int d = task.dimension;
  const Index margin = task.margin;
  const Index row = task.extent[2] * lanes;
  const Index skip = margin * lanes;
  const Index count = row - 2 * skip - 2 * lanes;
  if (d == 1 && task.profiles == 0) {
    const auto squares = [u = task.in + skip, vertex = broadcast(task.vertex)](
                             Index k, Vec(&parts)[2]) UPWINDX_INLINE {
      const Vec x = load(u + k) - vertex;
      const Vec above = maximum(x, Vec{});
      parts[0] = above * x;
      parts[1] = (above - x) * x;
    };
    return finish_row<Rule, true>(task, skip, count, squares, nullptr);
  }
  const PartLayers layers(task);
  const Index first[2]{d > 2 ? margin : 0, d > 1 ? margin : 0};
  const Index end[2]{d > 2 ? task.extent[0] - margin - 2 : 1,
                     d > 1 ? task.extent[1] - margin - 2 : 1};
  double* sum = task.faces;
  layers.split(first[1]);
  if (d > 1) layers.split(margin + 1);
  for (Index i = first[0]; i < end[0]; ++i) {
    if (d == 3) layers.split(i + 2);
    for (Index j = first[1]; j < end[1]; ++j) {
      if (d == 2) layers.split(j + 2);
      const Index layer = d == 3 ? i : j;
      const Index at = (d == 3 ? j * row : 0) + skip;
      for (int a = 1; a >= 3 - d; --a) {
        const bool across_layers = a == 3 - d;
        const double* rows[2][3];
        for (int k = 0; k < 6; ++k) {
          rows[k / 3][k % 3] = across_layers ? layers.part(a, layer + k % 3, k / 3) + at
                                             : layers.part(a, layer, k / 3) + at + k % 3 * row;
        }
        double* state = task.faces + (a == 1 ? 1 : 3 + 2 * j) * row;
        (a == 1 ? cross_rows<Rule, true> : cross_rows<Rule, false>)(rows, task, a, count, state,
                                                                    sum);
      }
      const auto stored = [p = layers.part(2, layer, 0) + at, q = layers.part(2, layer, 1) + at](
                              Index k, Vec(&parts)[2]) UPWINDX_INLINE {
        parts[0] = load(p + k);
        parts[1] = load(q + k);
      };
      const Index start = (i * task.extent[1] + j) * row + skip;
      d == 1 ? finish_row<Rule, true>(task, start, count, stored, sum)
             : finish_row<Rule, false>(task, start, count, stored, sum);
    }
  }
}

inline void sloped_march(const MarchTask& task) {
  with_rule(task.limiter, task.caps[2], [&]<class Rule>(Rule) { sloped_march_with<Rule>(task); });
}

}  // namespace upwindx::UPWINDX_TARGET
