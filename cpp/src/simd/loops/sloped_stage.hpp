#pragma once

// One stage of the second-order local scheme on a pack. With p = g⁺, q = -g⁻ and their limited
// slopes σ, the flux through a face is (p + γ σp)(here) - (q - γ σq)(next). Walking along an axis,
// each cell hands the next one two values, so that every slope and flux is computed once.

#include "simd/loops/curves.hpp"
#include "simd/loops/limiters.hpp"
#include "simd/loops/local_stage.hpp"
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
  explicit PartLayers(const LocalStage& task)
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
      for (int a = 3 - task_.profiles; a < 3; ++a) {
        curve_parts(task_.curves[a], task_.segments[a], u, task_.parts, part(a, layer, 0) + at,
                    part(a, layer, 1) + at, count);
      }
    }
  }

 private:
  const LocalStage& task_;
  Index row_;
  Index layer_;
  Index skipped_;
};

/// Adds the change along an outer axis to `sum`, for one row. `rows` holds each part on this row
/// and on the next two along that axis.
template <class Rule, bool First>
__attribute__((noinline)) void cross_rows(const double* const (&given)[2][3],
                                          const LocalStage& task, int axis, Index count,
                                          double* state, double* sum) {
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

/// Walks along a row, and writes it. `sum` is the change along the other axes, which is 0 in 1D.
template <class Rule>
__attribute__((noinline)) void finish_row(const LocalStage& task, Index start, Index count,
                                          const double* rising, const double* falling,
                                          const double* sum) {
  const RowVisit visit(task, start, count);
  const Vec courant = broadcast(-task.courant[2]);
  const Vec gain = broadcast(task.gains[2] * Rule::scale);
  const Vec cap = broadcast(task.caps[2]);
  const Vec weight = broadcast(task.weight);
  const double* in = task.in + start;
  const double* base = task.base + start;
  double* out = task.out + start;
  Handover handover{};
  Vec last[2]{load(rising + lanes), load(falling + lanes)};
  Trend p{{}, {}, last[0] - load(rising)};
  Trend q{{}, {}, last[1] - load(falling)};
#pragma GCC unroll 2
  for (Index k = 0; k < count; k += lanes) {
    const Vec next[2]{load(rising + k + 2 * lanes), load(falling + k + 2 * lanes)};
    p.push(next[0], last[0]);
    q.push(next[1], last[1]);
    last[0] = next[0];
    last[1] = next[1];
    const Vec origin = load(base + k);
    const Vec gap = load(in + k) - origin + load(sum + k);
    const Vec moved = multiply_add(courant, hand_on<Rule>(handover, p, q, gain, cap), gap);
    store(out + k, multiply_add(weight, moved, origin));
  }
  visit.call(true);
}

/// As `hand_on`, for the flux x², from x in this cell and the next two. Only one part has a slope
/// in the middle cell: the square of x on that cell's side of 0.
template <class Rule>
UPWINDX_INLINE inline Vec hand_on_squares(Handover& state, Vec here, Vec middle, Vec beyond,
                                          Vec gain) {
  const Vec square = middle * middle;
  const Vec before = maximum(times_sign(here, middle), Vec{});
  const Vec after = maximum(times_sign(beyond, middle), Vec{});
  const Vec slope = Rule::slope(multiply_add(-before, before, square),
                                multiply_add(after, after, -square), Vec{});
  const Vec face = middle > 0 ? state.rising : multiply_add(-gain, slope, square + state.rising);
  const Vec change = face - state.face;
  state = {middle > 0 ? multiply_add(gain, slope, square) : Vec{}, face};
  return change;
}

/// For the flux (u - vertex)², whose parts cost less to compute again than to store.
template <class Rule, int D, bool Shifted>
__attribute__((noinline)) void sloped_parabola(const LocalStage& task) {
  const Index row = task.extent[2] * lanes;
  const Index strides[2]{task.extent[1] * row, row};
  const Index skip = task.margin * lanes;
  const Index count = row - 2 * skip - 2 * lanes;
  const Vec weight = broadcast(task.weight);
  const auto shifted = [vertex = broadcast(task.vertex)](Vec u)
                           UPWINDX_INLINE { return Shifted ? u - vertex : u; };
  Vec courant[3];
  Vec gains[3];
  UPWINDX_UNROLL for (int a = 3 - D; a < 3; ++a) {
    courant[a] = broadcast(-task.courant[a]);
    gains[a] = broadcast(task.gains[a] * Rule::scale);
  }
  const auto [first, end] = StageRange(task, 2);
  for (Index i = first[0]; i < end[0]; ++i) {
    for (Index j = first[1]; j < end[1]; ++j) {
      const Index start = i * strides[0] + j * row + skip;
      const RowVisit visit(task, start, count);
      const double* in = task.in + start;
      const double* base = task.base + start;
      double* out = task.out + start;
      double* const states[2]{task.faces + (3 + 2 * j) * row, task.faces + row};
      Handover along{};
      for (Index k = 0; k < count; k += lanes) {
        const auto change = [&](Handover& state, int a, Index step) UPWINDX_INLINE {
          return hand_on_squares<Rule>(state, shifted(load(in + k)), shifted(load(in + k + step)),
                                       shifted(load(in + k + 2 * step)), gains[a]);
        };
        const Vec origin = load(base + k);
        Vec gap = multiply_add(courant[2], change(along, 2, lanes), load(in + k) - origin);
        Handover across[2];
        UPWINDX_UNROLL for (int a = 3 - D; a < 2; ++a) {
          across[a] = {load(states[a] + 2 * k), load(states[a] + 2 * k + lanes)};
          gap = multiply_add(courant[a], change(across[a], a, strides[a]), gap);
        }
        UPWINDX_UNROLL for (int a = 3 - D; a < 2; ++a) {
          store(states[a] + 2 * k, across[a].rising);
          store(states[a] + 2 * k + lanes, across[a].face);
        }
        store(out + k, multiply_add(weight, gap, origin));
      }
      visit.call(true);
    }
  }
}

template <class Rule, int D>
void sloped_parabola_in(const LocalStage& task) {
  (task.vertex == 0 ? sloped_parabola<Rule, D, false> : sloped_parabola<Rule, D, true>)(task);
}

/// The first two cells along each axis are handed nothing. Their results fall into the margin.
template <class Rule>
void sloped_stage_with(const LocalStage& task) {
  const int d = task.dimension;
  const Index margin = task.margin;
  const Index row = task.extent[2] * lanes;
  const Index skip = margin * lanes;
  const Index count = row - 2 * skip - 2 * lanes;
  if constexpr (!is_capped<Rule>) {  // a parabola is convex, and needs no cap
    if (task.profiles == 0 && d == 1) return sloped_parabola_in<Rule, 1>(task);
    if (task.profiles == 0 && d == 2) return sloped_parabola_in<Rule, 2>(task);
    if (task.profiles == 0) return sloped_parabola_in<Rule, 3>(task);
  }
  const PartLayers layers(task);
  const auto [first, end] = StageRange(task, 2);
  double* sum = task.faces;
  if (task.rows[0] <= margin) layers.split(first[1]);
  if (task.rows[0] <= margin && d > 1) layers.split(margin + 1);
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
      finish_row<Rule>(task, (i * task.extent[1] + j) * row + skip, count,
                       layers.part(2, layer, 0) + at, layers.part(2, layer, 1) + at, sum);
    }
  }
}

inline void sloped_stage(const LocalStage& task) {
  with_rule(task.limiter, task.caps[2], [&]<class Rule>(Rule) { sloped_stage_with<Rule>(task); });
}

}  // namespace upwindx::UPWINDX_TARGET
