#pragma once

// The monotone parts g⁺ and -g⁻, from u and f(u).

#include "simd/loops/curves.hpp"

namespace upwindx::UPWINDX_TARGET {

inline Segments narrow(Segments all, double low, double high) {
  Segments some = all;
  some.first = search(all.sonic_points, all.first, all.last, low);
  some.last = search(all.sonic_points, some.first, all.last, high);
  some.first_rises = all.first_rises == ((some.first - all.first) % 2 == 0);
  return some;
}

/// Finds, for N vectors of u, where g rises, and the constant of each value's segment.
template <int N>
UPWINDX_INLINE inline void locate(const Segments& segments, const double* u, Mask (&rises)[N],
                                  Vec (&constant)[N]) {
  constexpr Index max_compared = 16;
  UPWINDX_UNROLL for (int n = 0; n < N; ++n) {
    rises[n] = broadcast_mask(segments.first_rises);
    constant[n] = broadcast(segments.constants[segments.first]);
  }
  if (segments.last - segments.first > max_compared) {
    UPWINDX_UNROLL for (int n = 0; n < N; ++n) {
      Index found[lanes];
      for (Index lane = 0; lane < lanes; ++lane) {
        found[lane] =
            search(segments.sonic_points, segments.first, segments.last, u[n * lanes + lane]);
      }
      const auto odd = [&](Index lane) {
        return (found[lane] - segments.first) % 2 == 1 ? 1. : 0.;
      };
      rises[n] ^= greater(assemble(odd), Vec{});
      constant[n] = assemble([&](Index lane) { return segments.constants[found[lane]]; });
    }
    return;
  }
  for (Index k = segments.first; k < segments.last; ++k) {
    const Vec point = broadcast(segments.sonic_points[k]);
    const Vec next = broadcast(segments.constants[k + 1]);
    UPWINDX_UNROLL for (int n = 0; n < N; ++n) {
      const Vec value = load(u + n * lanes);
      rises[n] ^= greater(value, point);
      constant[n] = value > point ? next : constant[n];
    }
  }
}

/// The factors of a scaling, as vectors.
class Factors {
 public:
  explicit Factors(const Scaling& scaling)
      : same_(broadcast(scaling.factor)), values_(scaling.factors) {}
  UPWINDX_INLINE Vec operator[](Index at) const {
    return values_ == nullptr ? same_ : load(values_ + at);
  }

 private:
  Vec same_;
  const double* values_;
};

template <int Components, bool Scaled>
void monotone_part_of(PartTask task) {
  const Scaling scaling = Scaled ? *task.scaling : Scaling{};
  const Factors factors(scaling);
  // -g⁻ is the increasing part of -g.
  Vec normal[Components];
  for (int a = 0; a < Components; ++a) {
    normal[a] = broadcast(task.increasing ? task.normal[a] : -task.normal[a]);
  }
  task.segments.first_rises = task.segments.first_rises == task.increasing;
  for (Index i = 0; i < task.extent[0]; ++i) {
    for (Index j = 0; j < task.extent[1]; ++j) {
      const Index row = i * task.input_strides[0] + j * task.input_strides[1];
      double* target = task.target + i * task.target_strides[0] + j * task.target_strides[1];
      for_blocks<4>(task.extent[2], [&](auto block, Index k) UPWINDX_INLINE {
        Mask rises[block.count];
        Vec constant[block.count];
        locate(task.segments, task.u + row + k, rises, constant);
        UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
          const Index at = row + k + n * lanes;
          Vec g = normal[0] * load(task.f[0] + at);
          UPWINDX_UNROLL for (int a = 1; a < Components; ++a) {
            g = multiply_add(normal[a], load(task.f[a] + at), g);
          }
          const Vec part = keep(rises[n], g) + constant[n];
          store(target + k + n * lanes, Scaled ? (part + scaling.shifts[0]) * factors[at] : part);
        }
      });
    }
  }
}

template <bool Scaled>
void monotone_part_with(const PartTask& task) {
  if (task.components == 1) monotone_part_of<1, Scaled>(task);
  if (task.components == 2) monotone_part_of<2, Scaled>(task);
  if (task.components == 3) monotone_part_of<3, Scaled>(task);
}

inline void monotone_part(const PartTask& task) {
  (task.scaling == nullptr ? monotone_part_with<false> : monotone_part_with<true>)(task);
}

/// Both parts of g on a run of values.
inline void both_parts(Segments segments, const double* u, const double* g, double* increasing,
                       double* decreasing, Index padded) {
  for_blocks<4>(padded, [&](auto block, Index k) UPWINDX_INLINE {
    Mask rises[block.count];
    Vec constant[block.count];
    locate(segments, u + k, rises, constant);
    UPWINDX_UNROLL for (int n = 0; n < block.count; ++n) {
      const Index at = k + n * lanes;
      const Vec value = load(g + at);
      store(increasing + at, constant[n] + keep(rises[n], value));
      store(decreasing + at, constant[n] - keep(~rises[n], value));
    }
  });
}

/// The same, with g evaluated into `scratch` first.
inline void curve_parts(const Curve& g, Segments segments, const double* u, double* scratch,
                        double* increasing, double* decreasing, Index padded) {
  if (segments.last > 3) {
    const Extremes range = extremes(u, padded);
    segments = narrow(segments, range.low, range.high);
  }
  evaluate(g, u, scratch, padded);
  both_parts(segments, u, scratch, increasing, decreasing, padded);
}

/// finish(which, k, part) gives what is stored.
template <class Finish>
UPWINDX_INLINE inline void parabola_parts_with(Parabola g, const double* u, double* increasing,
                                               double* decreasing, Index padded, Finish finish) {
  const Vec vertex = broadcast(g.vertex);
  const Vec curvature = broadcast(g.curvature);
  const auto for_values = [&](auto use) UPWINDX_INLINE {
#pragma GCC unroll 4
    for (Index k = 0; k < padded; k += lanes) {
      const Vec x = load(u + k) - vertex;
      const Vec slope = curvature * x;
      use(k, slope, x);
    }
  };
  const auto rising = [](Vec slope, Vec x) { return maximum(slope, Vec{}) * x; };
  const auto falling = [](Vec slope, Vec x) { return minimum(slope, Vec{}) * -x; };
  if (decreasing == nullptr) {
    for_values(
        [&](Index k, Vec slope, Vec x) { store(increasing + k, finish(0, k, rising(slope, x))); });
  } else if (increasing == nullptr) {
    for_values(
        [&](Index k, Vec slope, Vec x) { store(decreasing + k, finish(1, k, falling(slope, x))); });
  } else {
    for_values([&](Index k, Vec slope, Vec x) {
      store(increasing + k, finish(0, k, rising(slope, x)));
      store(decreasing + k, finish(1, k, falling(slope, x)));
    });
  }
}

inline void parabola_parts(Parabola g, const double* u, double* increasing, double* decreasing,
                           Index padded) {
  parabola_parts_with(g, u, increasing, decreasing, padded,
                      [](int, Index, Vec part) { return part; });
}

inline void scaled_parabola_parts(Parabola g, const Scaling& given, const double* u,
                                  double* increasing, double* decreasing, Index padded) {
  const Scaling scaling = given;
  const Factors factors(scaling);
  parabola_parts_with(g, u, increasing, decreasing, padded, [&](int which, Index k, Vec part) {
    return (part + scaling.shifts[which]) * factors[k];
  });
}

}  // namespace upwindx::UPWINDX_TARGET
