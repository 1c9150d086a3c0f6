#pragma once

// Kernels on rows of faces that each have a velocity of their own.

#include "simd/loops/arrays.hpp"
#include "simd/loops/limiters.hpp"

namespace upwindx::UPWINDX_TARGET {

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
        sum[n] = multiply_add(broadcast(weights[k]), load(rows[k] + i + n * lanes) - first[n], sum[n]);
      }
    }
    UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) store(out + i + n * lanes, sum[n]);
  });
}

struct NoSlope {};

/// A part at the face, from the cell before it where `before` is set, and otherwise from that after.
template <class Rule>
UPWINDX_INLINE inline Vec at_face(const double* const (&part)[4], Index i, Mask before, Vec cap) {
  const Vec near = before != 0 ? load(part[1] + i) : load(part[2] + i);
  if constexpr (__is_same(Rule, NoSlope)) {
    return near;
  } else {
    const Vec across = before != 0 ? load(part[2] + i) : load(part[1] + i);
    const Vec far = before != 0 ? load(part[0] + i) : load(part[3] + i);
    return multiply_add(broadcast(Rule::scale / 2), Rule::slope(near - far, across - near, cap), near);
  }
}

template <class Rule>
void face_fluxes_with(const FaceTask& given) {
  const FaceTask task = given;
  const Vec cap = broadcast(task.cap);
  const auto for_faces = [&](auto carried) UPWINDX_INLINE {
    for (Index i = 0; i < task.padded; i += lanes) {
      __builtin_prefetch(task.later + i, 0, 2);
      const Vec velocity = load(task.velocities + i);
      store(task.fluxes + i, velocity * carried(i, velocity));
    }
  };
  const auto rising = [&](Index i, Vec velocity) UPWINDX_INLINE {
    return at_face<Rule>(task.p, i, greater(velocity, Vec{}), cap);
  };
  if (task.q[1] == nullptr) return for_faces(rising);
  for_faces([&](Index i, Vec velocity) UPWINDX_INLINE {
    return rising(i, velocity) - at_face<Rule>(task.q, i, greater(Vec{}, velocity), cap);
  });
}

inline void face_fluxes(const FaceTask& task) {
  if (task.p[0] == nullptr) return face_fluxes_with<NoSlope>(task);
  with_rule(task.limiter, task.cap, [&]<class Rule>(Rule) { face_fluxes_with<Rule>(task); });
}

/// Calls use(fetch, i, the number of cells) on each vector of the row.
template <class Use>
UPWINDX_INLINE inline void for_vectors(Index count, Use use) {
  Index i = 0;
  for (; i + lanes <= count; i += lanes) use(load, i, lanes);
  if (const Index rest = count - i; rest > 0)
    use([rest](const double* from) { return load_some(from, rest); }, i, rest);
}

template <int D>
Extremes diverge_in(const FaceRows& given, const double* base, const double* v, double step,
                    double weight, double* out) {
  const FaceRows fluxes = given;
  Vec low = broadcast(__builtin_inf());
  Vec high = -low;
  Vec bad{};
  for_vectors(fluxes.count, [&](auto fetch, Index i, Index count) UPWINDX_INLINE {
    Vec next{};
    UPWINDX_UNROLL for (int a = 3 - D; a < 3; ++a) {
      next = multiply_add(broadcast(fluxes.scales[a]), fetch(fluxes.lower[a] + i) - fetch(fluxes.upper[a] + i), next);
    }
    if (base != nullptr) {
      const Vec origin = weight == 1 ? Vec{} : fetch(base + i);
      next = multiply_add(broadcast(weight), multiply_add(broadcast(step), next, fetch(v + i) - origin), origin);
    }
    low = minimum(next, low);
    high = maximum(next, high);
    bad = multiply_add(next, Vec{}, bad);
    count == lanes ? store(out + i, next) : store_some(out + i, next, count);
  });
  Extremes found = reduce(low, high);
  found.finite = !any(bad != 0);
  return found;
}

inline Extremes diverge(const FaceRows& fluxes, const double* base, const double* v, double step,
                        double weight, double* out) {
  const auto in = fluxes.dimension == 1 ? diverge_in<1> : (fluxes.dimension == 2 ? diverge_in<2> : diverge_in<3>);
  return in(fluxes, base, v, step, weight, out);
}

inline double courant(const FaceRows& given, double leaving, double entering) {
  const FaceRows velocities = given;
  Vec most{};
  for_vectors(velocities.count, [&](auto fetch, Index i, Index) UPWINDX_INLINE {
    Vec outward{};
    Vec inward{};
    for (int a = 3 - velocities.dimension; a < 3; ++a) {
      const Vec lower = fetch(velocities.lower[a] + i);
      const Vec upper = fetch(velocities.upper[a] + i);
      const Vec scale = broadcast(velocities.scales[a]);
      outward = multiply_add(scale, maximum(upper, Vec{}) - minimum(lower, Vec{}), outward);
      inward = multiply_add(scale, maximum(lower, Vec{}) - minimum(upper, Vec{}), inward);
    }
    most = maximum(maximum(outward * leaving, inward * entering), most);
  });
  return reduce(most, most).high;
}

inline void add_change(const double* v, const double* a, const double* b, double scale, double* sum,
                       Index padded) {
  for (Index i = 0; i < padded; i += lanes) {
    const Vec change = scale * minimum(absolute(load(a + i) - load(v + i)), absolute(load(b + i) - load(v + i)));
    store(sum + i, load(sum + i) + (change < __builtin_inf() ? change : Vec{}));
  }
}

}  // namespace upwindx::UPWINDX_TARGET
