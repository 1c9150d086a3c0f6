#pragma once

// Evaluation of a piecewise polynomial. All three routes give the same bits.

#include "simd/loops/arrays.hpp"

namespace upwindx::UPWINDX_TARGET {

template <int N>
UPWINDX_INLINE inline void horner(const Curve& curve, Index piece, const double* u, Vec (&f)[N]) {
  const double* row = curve.rows + piece * curve.stride;
  const int degree = curve.degrees[piece];
  Vec s[N];
  UPWINDX_UNROLL for (int n = 0; n < N; ++n) {
    s[n] = (load(u + n * lanes) - row[0]) * row[1];
    f[n] = broadcast(row[2 + degree]);
  }
  for (int k = degree - 1; k >= 0; --k) {
    const Vec coefficient = broadcast(row[2 + k]);
    UPWINDX_UNROLL for (int n = 0; n < N; ++n) f[n] = multiply_add(f[n], s[n], coefficient);
  }
}

template <int N>
UPWINDX_INLINE inline void evaluate_piece(const Curve& curve, Index piece, const double* u,
                                          double* out) {
  Vec f[N];
  horner(curve, piece, u, f);
  UPWINDX_UNROLL for (int n = 0; n < N; ++n) store(out + n * lanes, f[n]);
}

/// Overwrites the lanes that lie beyond the start of `piece`.
template <int N>
UPWINDX_INLINE inline void blend_piece(const Curve& curve, Index piece, const double* u,
                                       double* out) {
  Vec f[N];
  horner(curve, piece, u, f);
  const Vec start = broadcast(curve.breaks[piece - 1]);
  UPWINDX_UNROLL for (int n = 0; n < N; ++n) {
    store(out + n * lanes, load(u + n * lanes) > start ? f[n] : load(out + n * lanes));
  }
}

inline void evaluate_lanes(const Curve& curve, Index first, Index last, const double* u,
                           double* out) {
  const double* rows[lanes];
  int degree = 0;
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
    const Index piece = search(curve.breaks, first, last, u[lane]);
    rows[lane] = curve.rows + piece * curve.stride;
    degree = curve.degrees[piece] > degree ? curve.degrees[piece] : degree;
  }
  const auto column = [&](int k) UPWINDX_INLINE {
    return assemble([&](Index lane) { return rows[lane][k]; });
  };
  const Vec s = (load(u) - column(0)) * column(1);
  Vec f = column(2 + degree);
  for (int k = degree - 1; k >= 0; --k) f = multiply_add(f, s, column(2 + k));
  store(out, f);
}

inline void evaluate(const Curve& table, const double* u, double* f, Index padded) {
  constexpr Index max_blended = 6;
  const Curve curve = table;
  const Index end = curve.pieces - 1;
  if (end == 0) {
    for_blocks<6>(padded, [&](auto block, Index i) UPWINDX_INLINE {
      evaluate_piece<block.count>(curve, 0, u + i, f + i);
    });
    return;
  }
  for_blocks<6>(padded, [&](auto block, Index i) UPWINDX_INLINE {
    // Neighbouring cells mostly lie in one piece, or in a few.
    const Extremes range = extremes(u + i, block.count * lanes);
    const Index first = search(curve.breaks, 0, end, range.low);
    const bool single = first == end || range.high <= curve.breaks[first];
    const Index last = single ? first : search(curve.breaks, first, end, range.high);
    if (last - first >= max_blended) {
      for (int n = 0; n < block.count; ++n) {
        evaluate_lanes(curve, first, last, u + i + n * lanes, f + i + n * lanes);
      }
      return;
    }
    evaluate_piece<block.count>(curve, first, u + i, f + i);
    for (Index piece = first + 1; piece <= last; ++piece) {
      blend_piece<block.count>(curve, piece, u + i, f + i);
    }
  });
}

}  // namespace upwindx::UPWINDX_TARGET
