#pragma once

// Complex arithmetic, on arrays in which real and imaginary parts alternate.

#include "simd.hpp"

namespace upwindx::UPWINDX_TARGET {

inline void interleave(const double* real, const double* imaginary, double* both, Index padded) {
  for (Index k = 0; k < padded; k += lanes) {
    const Vec a = load(real + k);
    const Vec b = load(imaginary + k);
    store(both + 2 * k, shuffle(a, b, [](Index lane) { return lane % 2 * lanes + lane / 2; }));
    store(both + 2 * k + lanes,
          shuffle(a, b, [](Index lane) { return lane % 2 * lanes + (lane + lanes) / 2; }));
  }
}

inline void deinterleave(const double* both, double* real, double* imaginary, Index padded) {
  for (Index k = 0; k < padded; k += lanes) {
    const Vec a = load(both + 2 * k);
    const Vec b = load(both + 2 * k + lanes);
    store(real + k, shuffle(a, b, [](Index lane) { return 2 * lane; }));
    store(imaginary + k, shuffle(a, b, [](Index lane) { return 2 * lane + 1; }));
  }
}

/// Complex numbers, prepared for multiplying others.
struct Factor {
  Vec real;
  Vec imaginary;  ///< with the signs that its products need

  UPWINDX_INLINE Factor(Vec re, Vec im, double sign)
      : real(re),
        imaginary(im * assemble([sign](Index lane) { return lane % 2 == 0 ? -sign : sign; })) {}
  /// A sign of -1 takes the conjugates.
  UPWINDX_INLINE Factor(Vec z, double sign)
      : Factor(shuffle(z, z, [](Index lane) { return lane & ~1; }),
               shuffle(z, z, [](Index lane) { return lane | 1; }), sign) {}

  UPWINDX_INLINE Vec times(Vec z) const {
    return multiply_add(real, z, imaginary * shuffle(z, z, [](Index lane) { return lane ^ 1; }));
  }
};

inline void multiply(const double* a, const double* b, const double* sum, double* out,
                     Index padded) {
  for (Index k = 0; k < padded; k += lanes) {
    const Vec product = Factor(load(b + k), 1).times(load(a + k));
    store(out + k, sum == nullptr ? product : product + load(sum + k));
  }
}

inline void twiddle(const TwiddleTask& given) {
  const TwiddleTask task = given;
  const double sign = task.conjugate ? -1 : 1;
  for (Index row = 1; row < task.rows; ++row) {  // the factors of row 0 are all 1
    double* data = task.data + row * task.stride;
    const Factor scalar(broadcast(task.scalars[2 * row]), broadcast(task.scalars[2 * row + 1]),
                        sign);
    if (task.table == nullptr) {
      for (Index k = 0; k < task.width; k += lanes) store(data + k, scalar.times(load(data + k)));
      continue;
    }
    const double* table = task.table + row * task.table_stride;
    for (Index k = 0; k < task.width; k += lanes) {
      store(data + k, Factor(load(table + k), sign).times(scalar.times(load(data + k))));
    }
  }
}

}  // namespace upwindx::UPWINDX_TARGET
