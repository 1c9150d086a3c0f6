#pragma once

// Kernels on rows of faces that each have a velocity of their own.

#include "simd/loops/arrays.hpp"
#include "simd/loops/limiters.hpp"

namespace upwindx::UPWINDX_TARGET {

struct NoSlope {};

/// A part at the face, from the cell before it where `before` is set, and otherwise from that
/// after. A cell beside a closed one has no slope.
template <class Rule>
UPWINDX_INLINE inline Vec at_face(const double* const (&part)[4], const double* const (&open)[2],
                                  Index i, Mask before, Vec cap) {
  const Vec near = before != 0 ? load(part[1] + i) : load(part[2] + i);
  if constexpr (__is_same(Rule, NoSlope)) {
    return near;
  } else {
    const Vec across = before != 0 ? load(part[2] + i) : load(part[1] + i);
    Vec far = before != 0 ? load(part[0] + i) : load(part[3] + i);
    if (open[0] != nullptr)
      far = (before != 0 ? load(open[0] + i) : load(open[1] + i)) > 0 ? far : near;
    return multiply_add(broadcast(Rule::scale / 2), Rule::slope(near - far, across - near, cap),
                        near);
  }
}

template <class Rule, bool Falls>
UPWINDX_INLINE inline Vec write_face_flux(const FaceTask& task, Index i, Vec cap) {
  __builtin_prefetch(task.later + i, 0, 2);
  const Vec velocity = load(task.velocities + i);
  Vec carried = at_face<Rule>(task.p, task.open, i, greater(velocity, Vec{}), cap);
  if constexpr (Falls)
    carried -= at_face<Rule>(task.q, task.open, i, greater(Vec{}, velocity), cap);
  store(task.fluxes + i, velocity * carried);
  return load(task.fluxes + i);
}

/// Calls use.operator()<the rule, whether there is a q>().
template <class Use>
UPWINDX_INLINE inline void with_kind(const FaceTask& task, Use use) {
  const auto with = [&]<class Rule>(Rule) UPWINDX_INLINE {
    task.q[1] != nullptr ? use.template operator()<Rule, true>()
                         : use.template operator()<Rule, false>();
  };
  task.p[0] == nullptr ? with(NoSlope{}) : with_rule(task.limiter, task.cap, with);
}

inline void face_fluxes(const FaceTask& given) {
  with_kind(given, [&]<class Rule, bool Falls> {
    const FaceTask task = given;
    for (Index i = 0; i < task.padded; i += lanes)
      write_face_flux<Rule, Falls>(task, i, broadcast(task.cap));
  });
}

/// Calls use(fetch, i, the number of cells) on each vector of the row.
template <class Use>
UPWINDX_INLINE inline void for_vectors(Index count, Use use) {
  Index i = 0;
  for (; i + lanes <= count; i += lanes) use(load, i, lanes);
  if (const Index rest = count - i; rest > 0)
    use([rest](const double* from) { return load_some(from, rest); }, i, rest);
}

template <int D, class Rule, bool Falls>
Extremes diverge_in(const FaceTask* tasks, const double* inverse_spacing, Index cells,
                    const double* base, const double* v, double step, double weight, double* out) {
  const FaceTask across[2] = {tasks[0], tasks[1]};
  const double* last = tasks[2].fluxes;
  const double scales[3] = {inverse_spacing[0], inverse_spacing[1], inverse_spacing[2]};
  const Vec cap = broadcast(across[1].cap);
  Vec low = broadcast(__builtin_inf());
  Vec high = -low;
  Vec bad{};
  for_vectors(cells, [&](auto fetch, Index i, Index count) UPWINDX_INLINE {
    Vec next{};
    UPWINDX_UNROLL for (int a = 3 - D; a < 3; ++a) {
      const Vec lower = load((a < 2 ? across[a % 2].fluxes : last) + i);
      const Vec upper =
          a < 2 ? write_face_flux<Rule, Falls>(across[a % 2], i, cap) : load(last + 1 + i);
      next = multiply_add(broadcast(scales[a]), lower - upper, next);
    }
    if (base != nullptr) {
      const Vec origin = weight == 1 ? Vec{} : fetch(base + i);
      next = multiply_add(broadcast(weight),
                          multiply_add(broadcast(step), next, fetch(v + i) - origin), origin);
    }
    count == lanes ? store(out + i, next) : store_some(out + i, next, count);
    next = count == lanes ? next : fetch(out + i);
    low = minimum(next, low);
    high = maximum(next, high);
    bad = multiply_add(next, Vec{}, bad);
  });
  Extremes found = reduce(low, high);
  found.finite = !any(bad != 0);
  return found;
}

inline Extremes diverge(const FaceRows& shape, const FaceTask* tasks, const double* base,
                        const double* v, double step, double weight, double* out) {
  auto in = diverge_in<1, NoSlope, false>;
  if (shape.dimension > 1) {
    with_kind(tasks[1], [&]<class Rule, bool Falls> {
      in = shape.dimension == 2 ? diverge_in<2, Rule, Falls> : diverge_in<3, Rule, Falls>;
    });
  }
  return in(tasks, shape.scales, shape.count, base, v, step, weight, out);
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
    const Vec change =
        scale * minimum(absolute(load(a + i) - load(v + i)), absolute(load(b + i) - load(v + i)));
    store(sum + i, load(sum + i) + (change < __builtin_inf() ? change : Vec{}));
  }
}

}  // namespace upwindx::UPWINDX_TARGET
