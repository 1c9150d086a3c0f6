#pragma once

// The operations of formulas. Each function reduces its argument and sums a Taylor series, to a few
// units in the last place. A lane outside the usual range goes to the C library.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// Adding it rounds to a whole number, which is then in the lowest bits.
inline constexpr double rounder = 0x1.8p52;
inline constexpr double ln2_high = 0x1.62e42feep-1;  // a multiple of it is exact
inline constexpr double ln2_low = 0x1.a39ef35793c76p-33;

inline Mask bits_of(Vec v) { return __builtin_bit_cast(Mask, v); }
inline Vec from_bits(Mask bits) { return __builtin_bit_cast(Vec, bits); }

constexpr double inverse_factorial(int n) { return n < 2 ? 1 : inverse_factorial(n - 1) / n; }

/// Σ x^k/(First + k Stride)! for k < Terms.
template <int First, int Stride, int Terms>
UPWINDX_INLINE inline Vec taylor(Vec x) {
  constexpr double coefficient = inverse_factorial(First);
  if constexpr (Terms == 1) {
    return broadcast(coefficient);
  } else {
    return multiply_add(taylor<First + Stride, Stride, Terms - 1>(x), x, broadcast(coefficient));
  }
}

template <class Scalar>
UPWINDX_INLINE inline Vec mended(Vec result, Mask unusual, Scalar scalar) {
  if (!any(unusual)) return result;
  for (Index lane = 0; lane < lanes; ++lane) {
    if (unusual[lane] != 0) result[lane] = scalar(lane);
  }
  return result;
}

template <bool LessOne>
UPWINDX_INLINE inline Vec exponential(Vec x) {
  const Vec shifted = x * 0x1.71547652b82fep0 + rounder;
  const Vec n = shifted - rounder;
  const Vec r = x - n * ln2_high - n * ln2_low;
  const Vec rest = r * taylor<1, 1, 13>(r);
  const Vec scale = from_bits((((bits_of(shifted) & 2047) + 1023) & 2047) << 52);
  const Vec result = multiply_add(scale, rest, LessOne ? scale - 1 : scale);
  return mended(x < -708 ? broadcast(LessOne ? -1 : 0) : result, greater(x, broadcast(709)),
                [&](Index lane) { return __builtin_exp(x[lane]); });
}

/// With x = 2^n m and s = (m - 1)/(m + 1), it is n ln 2 + 2 artanh s.
UPWINDX_INLINE inline Vec logarithm(Vec x) {
  const Mask root_half = bits_of(broadcast(0x1.6a09e667f3bcdp-1));
  const Mask above = bits_of(absolute(x)) - root_half;
  const Vec n = from_bits((above >> 52) + bits_of(broadcast(rounder))) - rounder;
  const Vec m = from_bits((above & 0xfffffffffffff) + root_half);
  const Vec s = (m - 1) / (m + 1);
  Vec series = broadcast(2.0 / 21);
  _Pragma("GCC unroll 10") for (int k = 19; k > 0; k -= 2) series =
      multiply_add(series, s * s, broadcast(2.0 / k));
  const Vec result = n * ln2_high + multiply_add(s, series, n * ln2_low);
  const Mask usual = greater(x, broadcast(0x1p-1022)) & greater(broadcast(__builtin_inf()), x);
  return mended(x == 0 ? broadcast(-__builtin_inf()) : result, ~usual & (x != 0),
                [&](Index lane) { return __builtin_log(x[lane]); });
}

template <bool Cosine>
UPWINDX_INLINE inline Vec sine(Vec x) {
  const Vec shifted = x * 0x1.45f306dc9c883p-2 + (Cosine ? 0.5 : 0) + rounder;
  const Vec quarters = 2 * (shifted - rounder) - (Cosine ? 1 : 0);
  const Vec r = x - quarters * 0x1.921fb544p0 - quarters * 0x1.0b4611a6p-34 -
                quarters * 0x1.3198a2e037073p-69;
  const Vec y = minimum(broadcast(1), maximum(broadcast(-1), r * taylor<1, 2, 11>(-r * r)));
  return mended((bits_of(shifted) & 1) != 0 ? -y : y, greater(absolute(x), broadcast(1e6)),
                [&](Index k) { return Cosine ? __builtin_cos(x[k]) : __builtin_sin(x[k]); });
}

inline Vec hyperbolic_tangent(Vec x) {
  const Vec e = exponential<true>(minimum(broadcast(40), 2 * absolute(x)));
  return times_sign(e, x) / (e + 2);
}

inline Vec logarithm_of_one_plus(Vec x) {
  return logarithm(1 + x) + keep(absolute(x) < 0.5, (x - (1 + x - 1)) / (1 + x));
}

inline Vec rounded_down(Vec x) {
  const Vec shift = times_sign(broadcast(0x1p52), x);
  const Vec nearest = times_sign(absolute(x + shift - shift), x);
  return absolute(x) < 0x1p52 ? (nearest > x ? nearest - 1 : nearest) : x;
}

/// A whole power of a whole number must be exact.
inline Vec raised(Vec a, Vec b) {
  const Vec exponent = b * logarithm(absolute(a));
  const Mask whole = (a + rounder - rounder == a) & (b + rounder - rounder == b);
  const Mask usual = (a >= 0) & (exponent == exponent) & ~whole;
  return mended(exponential<false>(exponent), ~usual,
                [&](Index lane) { return __builtin_pow(a[lane], b[lane]); });
}

inline Vec hypotenuse(Vec a, Vec b) {
  const Vec square = a * a + b * b;
  const Mask usual = greater(square, broadcast(1e-280)) & greater(broadcast(1e280), square);
  return mended(square_root(square), ~usual,
                [&](Index lane) { return __builtin_hypot(a[lane], b[lane]); });
}

inline void operate(const OperationTask& task) {
  const auto each = [given = task](auto function) UPWINDX_INLINE {
    const auto operand = [&](int k, Index i) UPWINDX_INLINE {
      return load(given.operands[k] + (i & given.moves[k]));
    };
    for (Index i = 0; i < given.count; i += lanes)
      store(given.target + i, function(operand(0, i), operand(1, i), operand(2, i)));
  };
  // Unlike the instructions, NumPy's minimum and maximum keep a NaN from either side.
  const auto either = [](Vec a, Vec chosen) UPWINDX_INLINE { return a != a ? a : chosen; };
#define UPWINDX_CASE(name, value)                                          \
  case Op::name:                                                           \
    return each([&](Vec a, [[maybe_unused]] Vec b, [[maybe_unused]] Vec c) \
                    UPWINDX_INLINE { return value; });
  switch (task.op) {
    UPWINDX_CASE(affine, task.scale * a + task.offset)
    UPWINDX_CASE(sqrt, square_root(a))
    UPWINDX_CASE(exp, exponential<false>(a))
    UPWINDX_CASE(expm1, a == 0 ? a : exponential<true>(a))  // which keeps the sign of a zero
    UPWINDX_CASE(log, logarithm(a))
    UPWINDX_CASE(log1p, a == 0 ? a : logarithm_of_one_plus(a))
    UPWINDX_CASE(log2, assemble([&](Index k) { return __builtin_log2(a[k]); }))
    UPWINDX_CASE(log10, assemble([&](Index k) { return __builtin_log10(a[k]); }))
    UPWINDX_CASE(sin, a == 0 ? a : sine<false>(a))
    UPWINDX_CASE(cos, sine<true>(a))
    UPWINDX_CASE(tanh, hyperbolic_tangent(a))
    UPWINDX_CASE(abs, absolute(a))
    UPWINDX_CASE(floor, rounded_down(a))
    UPWINDX_CASE(signbit, keep(bits_of(a) < 0, broadcast(1)))
    UPWINDX_CASE(add, a + b)
    UPWINDX_CASE(subtract, a - b)
    UPWINDX_CASE(multiply, a * b)
    UPWINDX_CASE(weigh, keep(a != 0, a * b))
    UPWINDX_CASE(divide, a / b)
    UPWINDX_CASE(quotient, assemble([&](Index k) { return quotient_of(a[k], b[k]); }))
    UPWINDX_CASE(power, raised(a, b))
    UPWINDX_CASE(hypot, hypotenuse(a, b))
    UPWINDX_CASE(angle, assemble([&](Index k) { return __builtin_atan2(a[k], b[k]); }))
    UPWINDX_CASE(min, either(a, minimum(a, b)))
    UPWINDX_CASE(max, either(a, maximum(a, b)))
    UPWINDX_CASE(less, keep(a < b, broadcast(1)))
    UPWINDX_CASE(less_equal, keep(a <= b, broadcast(1)))
    UPWINDX_CASE(remainder, assemble([&](Index k) { return remainder_of(a[k], b[k], c[k]); }))
    UPWINDX_CASE(where, a != 0 ? b : c)
    default:
      return;
  }
#undef UPWINDX_CASE
}

}  // namespace upwindx::UPWINDX_TARGET
