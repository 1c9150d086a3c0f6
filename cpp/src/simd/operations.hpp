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
  sin,
  cos,
  tanh,
  abs,
  floor,
  add,
  subtract,
  multiply,
  weigh,  ///< a b, but 0 where a is 0, even if b is NaN
  divide,
  power,
  angle,  ///< atan2(a, b), for b ≥ 0
  min,
  max,
  less,
  less_equal,
  where,  ///< b where a is 1, and c where a is 0
};

}  // namespace upwindx
