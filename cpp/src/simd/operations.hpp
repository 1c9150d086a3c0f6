#pragma once

#include <cstdint>

namespace upwindx {

/// What formulas are made of. The operands are a, b and c.
enum class Op : std::uint8_t {
  constant,
  input,
  table,
  affine,  ///< scale a + offset
  sqrt,
  exp,
  expm1,
  log,
  log1p,
  log2,
  log10,
  sin,
  cos,
  tanh,
  abs,
  floor,
  signbit,
  add,
  subtract,
  multiply,
  weigh,  ///< a b, but 0 where a is 0, even if b is NaN
  divide,
  quotient,  ///< a/b, but never rounded up to a whole number, so that its floor is exact
  power,
  hypot,
  angle,  ///< atan2(a, b), for b ≥ 0
  min,
  max,
  less,
  less_equal,
  remainder,  ///< a - b c, for c = floor(quotient(a, b))
  where,      ///< b where a is 1, and c where a is 0
};

// These two serve every instruction set, so they must leave no copy for the linker to choose.

[[gnu::always_inline]] inline double quotient_of(double a, double b) {
  const double q = a / b;
  if (q != __builtin_floor(q) || b == 0) return q;
  if (__builtin_isinf(a) != 0) return __builtin_nan("");
  const double rest = q == 0 ? a : __builtin_fma(-q, b, a);
  const bool too_high = rest != 0 && (rest < 0) != (b < 0);
  return too_high ? q * (q > 0 ? 1 - 0x1p-52 : 1 + 0x1p-52) - 0x1p-1022 : q;
}

[[gnu::always_inline]] inline double remainder_of(double a, double b, double count) {
  double rest = __builtin_fma(-count, b, a);
  const bool is_exact = __builtin_fabs(count) < 0x1p51 && __builtin_isfinite(b) != 0;
  if (!is_exact) {
    rest = __builtin_fmod(a, b);
    if (rest != 0 && (rest < 0) != (b < 0)) rest += b;
  }
  return rest == 0 ? __builtin_copysign(0, b) : rest;
}

}  // namespace upwindx
