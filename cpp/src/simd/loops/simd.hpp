#pragma once

// Vectors of doubles for the instruction set of this translation unit. All intrinsics are here.

#include <cstdint>

#include "simd/kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define UPWINDX_INLINE __attribute__((always_inline))
#define UPWINDX_UNROLL _Pragma("GCC unroll 8")

namespace upwindx::UPWINDX_TARGET {

#ifdef UPWINDX_EMULATED_LANES
inline constexpr Index lanes = UPWINDX_EMULATED_LANES;
#elif defined(__AVX512F__)
inline constexpr Index lanes = 8;
#define UPWINDX_X86(operation) _mm512_##operation##_pd
#elif defined(__AVX2__)
inline constexpr Index lanes = 4;
#define UPWINDX_X86(operation) _mm256_##operation##_pd
#elif defined(__x86_64__)
inline constexpr Index lanes = 2;
#define UPWINDX_X86(operation) _mm_##operation##_pd
#else
inline constexpr Index lanes = 2;
#endif

using Vec = double __attribute__((vector_size(8 * lanes)));
using Mask = std::int64_t __attribute__((vector_size(8 * lanes)));

inline Vec broadcast(double x) { return x - Vec{}; }
inline Mask broadcast_mask(bool on) { return Mask{} - (on ? 1 : 0); }

struct __attribute__((packed, may_alias)) Unaligned {
  Vec value;
};

inline Vec load(const double* from) { return reinterpret_cast<const Unaligned*>(from)->value; }
inline void store(double* to, Vec v) { reinterpret_cast<Unaligned*>(to)->value = v; }

/// Makes the compiler hold a pointer or an offset in a register, and forget where it came from.
template <class Scalar>
UPWINDX_INLINE inline Scalar materialized(Scalar value) {
  asm("" : "+r"(value));
  return value;
}

/// Keeps the compiler from loading a vector again for each use.
UPWINDX_INLINE inline Vec materialized(Vec v) {
#ifdef __AVX512F__
  asm("" : "+v"(v));
#endif
  return v;
}

/// The first `count` lanes; the others repeat the first.
inline Vec load_some(const double* from, Index count) {
  Vec v = broadcast(*from);
  for (Index lane = 1; lane < count; ++lane) v[lane] = from[lane];
  return v;
}

inline void store_some(double* to, Vec v, Index count) {
  for (Index lane = 0; lane < count; ++lane) to[lane] = v[lane];
}

/// The vector of value(0), value(1), ...
template <class Value>
UPWINDX_INLINE inline Vec assemble(Value value) {
  Vec v{};
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) v[lane] = value(lane);
  return v;
}

/// Lane k is entry pick(k) of a followed by b. `pick` must be known at compile time.
template <class Pick>
UPWINDX_INLINE inline Vec shuffle(Vec a, Vec b, Pick pick) {
#ifdef __clang__
  return assemble(
      [&](Index lane) { return pick(lane) < lanes ? a[pick(lane)] : b[pick(lane) - lanes]; });
#else
  Mask picks{};
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) picks[lane] = pick(lane);
  return __builtin_shuffle(a, b, picks);
#endif
}

/// The vector that starts N lanes into a, and goes on into b.
template <Index N>
UPWINDX_INLINE inline Vec slide(Vec a, Vec b) {
  if constexpr (lanes == 4 && N % 2 == 1) {
    // AVX2 moves values between its halves only two at a time.
    const Vec middle = slide<2>(a, b);
    return shuffle(N == 1 ? a : middle, N == 1 ? middle : b,
                   [](Index lane) { return lane % 2 == 0 ? lane + 1 : lane + 3; });
  }
  return shuffle(a, b, [](Index lane) { return lane + N; });
}

/// Transposes the square of `lanes` vectors at `rows`.
template <Index Distance = 1>
UPWINDX_INLINE inline void transpose(Vec* rows) {
  UPWINDX_UNROLL for (Index k = 0; k < lanes; ++k) {
    if ((k & Distance) != 0) continue;
    const Vec a = rows[k];
    const Vec b = rows[k + Distance];
    rows[k] = shuffle(a, b, [](Index n) { return (n & Distance) == 0 ? n : lanes + n - Distance; });
    rows[k + Distance] =
        shuffle(a, b, [](Index n) { return (n & Distance) == 0 ? n + Distance : lanes + n; });
  }
  if constexpr (2 * Distance < lanes) transpose<2 * Distance>(rows);
}

inline Mask greater(Vec a, Vec b) { return __builtin_bit_cast(Mask, a > b); }
/// v where the mask is set, and 0 elsewhere.
inline Vec keep(Mask mask, Vec v) {
  return __builtin_bit_cast(Vec, mask & __builtin_bit_cast(Mask, v));
}

/// a b + c, fused where the processor can. The build never fuses by itself, so a value is rounded
/// the same way on every path through the kernels.
inline Vec multiply_add(Vec a, Vec b, Vec c) {
#if defined(UPWINDX_X86) && defined(__FMA__)
  return UPWINDX_X86(fmadd)(a, b, c);
#elif defined(__aarch64__) && !defined(UPWINDX_EMULATED_LANES)
  return vfmaq_f64(c, a, b);
#else
  return a * b + c;
#endif
}

// Both give b if a is NaN.
#ifdef UPWINDX_X86
inline Vec minimum(Vec a, Vec b) { return UPWINDX_X86(min)(a, b); }
inline Vec maximum(Vec a, Vec b) { return UPWINDX_X86(max)(a, b); }
#else
inline Vec minimum(Vec a, Vec b) { return a < b ? a : b; }
inline Vec maximum(Vec a, Vec b) { return a > b ? a : b; }
#endif

inline Vec absolute(Vec v) { return keep(Mask{} + INT64_MAX, v); }

/// v, with its sign changed where that of `other` is negative.
inline Vec times_sign(Vec v, Vec other) {
  return __builtin_bit_cast(
      Vec, __builtin_bit_cast(Mask, v) ^ (__builtin_bit_cast(Mask, other) & INT64_MIN));
}

inline Vec square_root(Vec v) {
#if defined(UPWINDX_X86) && defined(__AVX512F__)
  // The instruction takes three times as long as Goldschmidt's iteration from an estimate.
  if (_mm512_mask_cmp_pd_mask(_mm512_cmp_pd_mask(v, broadcast(1e-280), _CMP_GT_OQ), v,
                              broadcast(1e280), _CMP_LT_OQ) == 0xff) {
    const Vec estimate = _mm512_rsqrt14_pd(v);
    Vec root = v * estimate;
    Vec half_inverse = 0.5 * estimate;
    UPWINDX_UNROLL for (int k = 0; k < 2; ++k) {
      const Vec error = multiply_add(-root, half_inverse, broadcast(0.5));
      root = multiply_add(root, error, root);
      half_inverse = multiply_add(half_inverse, error, half_inverse);
    }
    return multiply_add(multiply_add(-root, root, v), half_inverse, root);
  }
#endif
#ifdef UPWINDX_X86
  return UPWINDX_X86(sqrt)(v);
#else
  return assemble([&](Index lane) { return __builtin_sqrt(v[lane]); });
#endif
}

inline bool any(Mask mask) {
#if defined(UPWINDX_X86) && defined(__AVX512F__)
  return _mm512_movepi64_mask(__builtin_bit_cast(__m512i, mask)) != 0;
#elif defined(UPWINDX_X86)
  return UPWINDX_X86(movemask)(__builtin_bit_cast(Vec, mask)) != 0;
#else
  std::int64_t all = 0;
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) all |= mask[lane];
  return all != 0;
#endif
}

inline Index whole_vectors(Index count) { return (count + lanes - 1) / lanes * lanes; }

template <int N>
struct Vectors {
  static constexpr int count = N;
};

/// Covers [first, padded) by calls body(Vectors<n>, first), with n = N as far as possible. Several
/// vectors at a time hide the latency of a chain of multiply-adds.
template <int N, class Body>
UPWINDX_INLINE inline void for_blocks(Index padded, Body body, Index first = 0) {
  for (; first + N * lanes <= padded; first += N * lanes) body(Vectors<N>{}, first);
  if constexpr (N > 1) for_blocks<N / 2>(padded, body, first);
}

}  // namespace upwindx::UPWINDX_TARGET
