#pragma once

// The polynomials of order 5, and the limiter that keeps their fluxes within the bounds.

#include "simd/loops/twins.hpp"

namespace upwindx::UPWINDX_TARGET {

/// The coefficients of ξ, ξ² - 1/12, ξ³ - 3ξ/20 and ξ⁴ - 3ξ²/14 + 3/560, for -1/2 ≤ ξ ≤ 1/2.
struct Quartic {
  Twin c[4];
};

/// WENO-AO(5,3) of Balsara, Garain and Shu (2016), from the four differences of five cells. They
/// are in units of the range of u, so that a fixed ε serves and no product underflows.
UPWINDX_INLINE inline Quartic weno_quartic(Twin a, Twin b, Twin c, Twin d) {
  const auto plus = [](Twin sum, double factor, Twin v)
                        UPWINDX_INLINE { return multiply_add(factor, v, sum); };
  // Those of the three parabolas. The quartic has the rest, 0.85.
  constexpr double linear[3]{0.15 * 0.075, 0.15 * 0.85, 0.15 * 0.075};
  const Twin tiny = 1e-12;
  const Twin bends[3]{b - a, c - b, d - c};
  const Twin slopes[3]{plus(b, 0.5, bends[0]), plus(b, 0.5, bends[1]), plus(c, -0.5, bends[2])};
  const Twin third = bends[2] - bends[0];
  const Twin fourth = plus(bends[0] + bends[2], -2, bends[1]);

  const Twin slope = plus(slopes[1], -1.0 / 12, third);
  const Twin bend = plus(bends[1], 2 * (123.0 / 455 / 24 - 3.0 / 56), fourth);
  Twin whole = plus(multiply_add(slope, slope, tiny), 13.0 / 12, bend * bend);
  whole =
      plus(plus(whole, 781.0 / 20 / 144, third * third), 1421461.0 / 2275 / 576, fourth * fourth);
  Twin rough[3];
  Twin gap{};
  UPWINDX_UNROLL for (int k = 0; k < 3; ++k) {
    rough[k] = plus(multiply_add(slopes[k], slopes[k], tiny), 13.0 / 12, bends[k] * bends[k]);
    gap = k == 0 ? absolute(whole - rough[k]) : gap + absolute(whole - rough[k]);
  }

  // Where u' and u'' both vanish, the gap is as large as the β on every grid, which would cost two
  // orders. So the mean gap counts in full only if it is large, or the fourth difference is that of
  // a jump by 0.2% of the range.
  constexpr double large_gap = 1e-2;
  constexpr double small_jump = 2e-3;
  const Twin excess =
      plus(gap * (1 / (9 * large_gap)), 1 / (3 * small_jump * small_jump), fourth * fourth);
  const Twin tau = gap * minimum(excess, 1.0 / 3);

  // Each weight is its linear one times 1 + τ²/β², here times the product of all the β².
  const Twin outer = rough[0] * rough[2];
  const Twin inner = rough[1] * whole;
  const Twin all = (outer * inner) * (outer * inner);
  const Twin near = tau * outer;
  const Twin far = tau * inner;
  const auto weight = [&](Twin v) UPWINDX_INLINE { return multiply_add(v, v, all); };
  const Twin own = weight(near * rough[1]);
  const Twin extra[3]{linear[0] * (weight(far * rough[2]) - own),
                      linear[1] * (weight(near * whole) - own),
                      linear[2] * (weight(far * rough[0]) - own)};
  const Twin scale = 1 / (own + extra[0] + extra[1] + extra[2]);

  Twin first = own * plus(slopes[1], -11.0 / 120, third);
  Twin second = own * plus(bends[1], -3.0 / 28, fourth);
  UPWINDX_UNROLL for (int k = 0; k < 3; ++k) {
    first = multiply_add(extra[k], slopes[k], first);
    second = multiply_add(extra[k], bends[k], second);
  }
  const Twin share = own * scale;
  return {{first * scale, second * (0.5 * scale), share * (third * (1.0 / 12)),
           share * (fourth * (1.0 / 24))}};
}

enum class WenoOutput : std::uint8_t { all_nodes, end_nodes, parabola };

template <WenoOutput Output>
void weno_nodes_with(const WenoTask& given) {
  const WenoTask task = given;
  const double per_unit = 1 / task.unit;
  const bool has_cap = task.cap < __builtin_inf();
  for (Index i = 0; i < task.padded; i += 2 * lanes) {
    const Index second = i + lanes < task.padded ? i + lanes : i;
    const auto neighbour = [&](const double* cells, int k) UPWINDX_INLINE {
      return Twin{load(cells + (k - 2) * task.step + i),
                  load(cells + (k - 2) * task.step + second)};
    };
    Twin u[5];
    UPWINDX_UNROLL for (int k = 0; k < 5; ++k) u[k] = neighbour(task.values, k);
    if (task.open != nullptr) {
      UPWINDX_UNROLL for (int way = -1; way < 2; way += 2) {
        const Twin next = minimum(neighbour(task.open, 2), neighbour(task.open, 2 + way));
        const Twin after = minimum(next, neighbour(task.open, 2 + 2 * way));
        u[2 + way] = if_positive(next, u[2 + way], u[2]);
        u[2 + 2 * way] = if_positive(after, u[2 + 2 * way], u[2 + way]);
      }
    }
    const Twin b = (u[2] - u[1]) * per_unit;
    const Twin c = (u[3] - u[2]) * per_unit;
    const Quartic p = weno_quartic((u[1] - u[0]) * per_unit, b, c, (u[4] - u[3]) * per_unit);
    const auto put = [&](double* row, Twin v) UPWINDX_INLINE {
      store(row + i, v.a);
      store(row + second, v.b);
    };
    const auto put_node = [&](Index row, Twin change) UPWINDX_INLINE {
      if (Output != WenoOutput::parabola && has_cap) {
        const Twin room = maximum(task.cap - absolute(b) - absolute(c), 0);
        change = maximum(minimum(change, room), 0 - room);
      }
      const Twin v = maximum(minimum(multiply_add(change, task.unit, u[2]), task.high), task.low);
      if (Output != WenoOutput::parabola) return put(task.nodes + row * task.padded, v);
      const double curvature = row == 1 ? -task.flux->curvature : task.flux->curvature;
      const Twin x = v - task.flux->vertex;
      const Twin own = u[2] - task.flux->vertex;
      put(task.deviations[2 - row],
          maximum(curvature * x, 0) * x - maximum(curvature * own, 0) * own);
    };
    const auto even_at = [&](double x) UPWINDX_INLINE {
      return multiply_add(x * x * (x * x - 3.0 / 14) + 3.0 / 560, p.c[3],
                          (x * x - 1.0 / 12) * p.c[1]);
    };
    const auto put_pair = [&](Index row, double x) UPWINDX_INLINE {
      const Twin odd = multiply_add(x * (x * x - 0.15), p.c[2], x * p.c[0]);
      const Twin even = even_at(x);
      put_node(row, even - odd);
      put_node(row + 1, even + odd);
    };
    if (Output != WenoOutput::parabola) put(task.nodes, u[2]);
    put_pair(1, 0.5);
    if (Output != WenoOutput::all_nodes) continue;
    put_pair(3, inner_node);
    put_node(5, even_at(0));
  }
}

inline void weno_nodes(const WenoTask& task) {
  if (task.flux != nullptr) return weno_nodes_with<WenoOutput::parabola>(task);
  task.rows > 3 ? weno_nodes_with<WenoOutput::all_nodes>(task)
                : weno_nodes_with<WenoOutput::end_nodes>(task);
}

/// Writes each cell's change, and unless `Final`, the shares of its gains and of its losses that it
/// has room for. Returns whether any share is below 1.
template <int D, bool Final>
bool sum_faces(const BoundTask& task) {
  Mask any_short{};
  for (Index i = 0; i < task.padded; i += lanes) {
    Vec net{};
    Vec gains{};
    UPWINDX_UNROLL for (int a = 3 - D; a < 3; ++a) {
      const Vec lower = load(task.fluxes[a] + i);
      const Vec upper = load(task.fluxes[a] + i + task.strides[a]);
      const Vec courant = broadcast(task.courant[a]);
      net = multiply_add(courant, lower - upper, net);
      gains = multiply_add(courant, maximum(lower, Vec{}) - minimum(upper, Vec{}), gains);
    }
    store(task.changes + i, net);
    if (Final) continue;
    const Vec u = load(task.values + i);
    const Vec needs[2]{gains, gains - net};
    const Vec rooms[2]{maximum(task.high - u, Vec{}), maximum(u - task.low, Vec{})};
    UPWINDX_UNROLL for (int k = 0; k < 2; ++k) {
      const Mask is_short = greater(needs[k], rooms[k]);
      Vec share = broadcast(1);
      if (any(is_short)) share = needs[k] > rooms[k] ? rooms[k] / needs[k] : share;
      store(task.shares[k] + i, share);
      any_short |= is_short;
    }
  }
  return any(any_short);
}

template <int D>
void bound_faces_in(const BoundTask& given) {
  const BoundTask task = given;
  if (!sum_faces<D, false>(task)) return;
  UPWINDX_UNROLL for (int a = 3 - D; a < 3; ++a) {
    for (Index i = 0; i < task.padded; i += lanes) {
      const Vec flux = load(task.fluxes[a] + i);
      const Index before = i - task.strides[a];
      const Vec forth = minimum(load(task.shares[0] + i), load(task.shares[1] + before));
      const Vec back = minimum(load(task.shares[1] + i), load(task.shares[0] + before));
      store(task.fluxes[a] + i, flux * (flux > 0 ? forth : back));
    }
  }
  sum_faces<D, true>(task);
}

inline void bound_faces(const BoundTask& task) {
  if (task.dimension == 1) bound_faces_in<1>(task);
  if (task.dimension == 2) bound_faces_in<2>(task);
  if (task.dimension == 3) bound_faces_in<3>(task);
}

}  // namespace upwindx::UPWINDX_TARGET
