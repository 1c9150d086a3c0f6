#pragma once

// Two vectors that go through each operation together. In a long chain of operations, each then
// fills the other's waits.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

struct Twin {
  UPWINDX_INLINE Twin() = default;
  UPWINDX_INLINE Twin(double x) : a(broadcast(x)), b(a) {}
  UPWINDX_INLINE Twin(Vec a, Vec b) : a(a), b(b) {}

  Vec a;
  Vec b;
};

UPWINDX_INLINE inline Twin operator+(Twin x, Twin y) { return {x.a + y.a, x.b + y.b}; }
UPWINDX_INLINE inline Twin operator-(Twin x, Twin y) { return {x.a - y.a, x.b - y.b}; }
UPWINDX_INLINE inline Twin operator*(Twin x, Twin y) { return {x.a * y.a, x.b * y.b}; }
UPWINDX_INLINE inline Twin operator/(Twin x, Twin y) { return {x.a / y.a, x.b / y.b}; }
UPWINDX_INLINE inline Twin absolute(Twin x) { return {absolute(x.a), absolute(x.b)}; }
UPWINDX_INLINE inline Twin multiply_add(Twin x, Twin y, Twin z) {
  return {multiply_add(x.a, y.a, z.a), multiply_add(x.b, y.b, z.b)};
}
UPWINDX_INLINE inline Twin maximum(Twin x, Twin y) {
  return {maximum(x.a, y.a), maximum(x.b, y.b)};
}
UPWINDX_INLINE inline Twin minimum(Twin x, Twin y) {
  return {minimum(x.a, y.a), minimum(x.b, y.b)};
}
UPWINDX_INLINE inline Twin if_positive(Twin x, Twin chosen, Twin otherwise) {
  return {x.a > 0 ? chosen.a : otherwise.a, x.b > 0 ? chosen.b : otherwise.b};
}

}  // namespace upwindx::UPWINDX_TARGET
