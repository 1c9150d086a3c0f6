#pragma once

// Limited slopes.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// The one nearest to 0, or 0 if that lies between them.
UPWINDX_INLINE inline Vec minmod(Vec a, Vec b) {
  // The subtraction is exact, and runs on other units than a fourth comparison would.
  const Vec above = maximum(b, Vec{});
  return maximum(minimum(a, above), b - above);
}

/// 1 where |a| < |b|, and 1/2 at a tie.
UPWINDX_INLINE inline Vec is_smaller(Vec a, Vec b) {
  return keep(absolute(a) < absolute(b), broadcast(0.5)) +
         keep(absolute(a) <= absolute(b), broadcast(0.5));
}

// Each rule gives the limited slope over its `scale`, which the caller multiplies in anyway. Its
// `share` is the derivative of the slope itself with respect to a, where a and b have one sign.

struct Minmod {
  static constexpr double scale = 1;
  UPWINDX_INLINE static Vec slope(Vec a, Vec b, Vec) { return minmod(a, b); }
  UPWINDX_INLINE static Vec share(Vec a, Vec b, Vec) { return is_smaller(a, b); }
};

struct VanLeer {
  static constexpr double scale = 2;
  /// Not a b/(a + b), whose product could overflow or underflow.
  UPWINDX_INLINE static Vec slope(Vec a, Vec b, Vec) {
    const Vec least = minmod(a, b);
    return least != 0 ? least * (1 - least / (a + b)) : Vec{};
  }
  UPWINDX_INLINE static Vec share(Vec a, Vec b, Vec) {
    const Vec ratio = b / (a + b);
    return 2 * ratio * ratio;
  }
};

struct Central {
  static constexpr double scale = 2;
  UPWINDX_INLINE static Vec slope(Vec a, Vec b, Vec) {
    const Vec quarter = (a + b) * 0.25;
    return maximum(minimum(minimum(a, b), quarter),
                   minimum(maximum(maximum(a, b), quarter), Vec{}));
  }
  UPWINDX_INLINE static Vec share(Vec a, Vec b, Vec) {
    const Vec others = is_smaller(3 * b, a);
    return 0.5 * (1 - others) + 1.5 * is_smaller(3 * a, b);
  }
};

struct Superbee {
  static constexpr double scale = 1;
  UPWINDX_INLINE static Vec slope(Vec a, Vec b, Vec) {
    const Vec least = minmod(a, b);
    return minmod(least + least, a + b - least);
  }
  UPWINDX_INLINE static Vec share(Vec a, Vec b, Vec) {
    return 2 * is_smaller(2 * a, b) + is_smaller(b, a) - is_smaller(2 * b, a);
  }
};

/// At most cap - |a + b|, so that the core of a large jump gets no slope at all.
template <class Rule>
struct Capped {
  static constexpr double scale = Rule::scale;
  UPWINDX_INLINE static Vec slope(Vec a, Vec b, Vec cap) {
    const Vec room = maximum(cap - absolute(a + b), Vec{}) * (1 / scale);
    return maximum(minimum(Rule::slope(a, b, cap), room), -room);
  }
  UPWINDX_INLINE static Vec share(Vec a, Vec b, Vec cap) {
    const Vec room = cap - absolute(a + b);
    return room < scale * absolute(Rule::slope(a, b, cap)) ? keep(room > 0, broadcast(-1))
                                                           : Rule::share(a, b, cap);
  }
};

template <class Rule>
inline constexpr bool is_capped = false;
template <class Rule>
inline constexpr bool is_capped<Capped<Rule>> = true;

template <class Body>
UPWINDX_INLINE inline void with_rule(Limiter limiter, double cap, Body body) {
  const auto with = [&]<class Rule>(Rule rule) UPWINDX_INLINE {
    cap < __builtin_inf() ? body(Capped<Rule>{}) : body(rule);
  };
  if (limiter == Limiter::minmod) return with(Minmod{});
  if (limiter == Limiter::van_leer) return with(VanLeer{});
  // Superbee would turn a fan into stairs as high as the cap, so it is held to the central slope.
  limiter == Limiter::superbee&& cap == __builtin_inf() ? body(Superbee{}) : with(Central{});
}

inline void slopes(Limiter limiter, double cap, bool gives_share, const double* first,
                   const double* second, double* out, Index padded) {
  with_rule(limiter, cap, [&]<class Rule>(Rule) UPWINDX_INLINE {
    for (Index k = 0; k < padded; k += lanes) {
      const Vec a = load(first + k);
      const Vec b = load(second + k);
      store(out + k, gives_share ? keep(minmod(a, b) != 0, Rule::share(a, b, broadcast(cap)))
                                 : Rule::scale * Rule::slope(a, b, broadcast(cap)));
    }
  });
}

inline void limit(const LimitTask& given) {
  const LimitTask task = given;
  with_rule(task.limiter, task.cap, [&]<class Rule>(Rule) UPWINDX_INLINE {
    const Vec own = broadcast(task.own);
    const Vec gain = broadcast(task.gain * Rule::scale);
    double* target = task.target;
    for (Index i = 0; i < task.extent[0]; ++i) {
      for (Index j = 0; j < task.extent[1]; ++j, target += task.extent[2]) {
        const Index start = i * task.strides[0] + j * task.strides[1];
        const double* row = task.values + start;
        for (Index k = 0; k < task.extent[2]; k += lanes) {
          const Vec here = load(row + k + task.step);
          Vec slope = Rule::slope(here - load(row + k), load(row + k + 2 * task.step) - here,
                                  broadcast(task.cap));
          for (Index m = 0; task.open != nullptr && m < 3; ++m)
            slope = keep(load(task.open + start + k + m * task.step) > 0, slope);
          store(target + k, multiply_add(gain, slope, own * here));
        }
      }
    }
  });
}

}  // namespace upwindx::UPWINDX_TARGET
