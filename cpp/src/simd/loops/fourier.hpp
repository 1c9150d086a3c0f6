#pragma once

// The steps of a Fourier transform, with real and imaginary parts in separate vectors.
//
// Swapping those parts turns a transform into its inverse, and a factor into its conjugate. So only
// the forward arithmetic is written.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

struct Complex {
  Vec re;
  Vec im;
};

UPWINDX_INLINE inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
UPWINDX_INLINE inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
UPWINDX_INLINE inline Complex operator*(Complex a, Complex b) {
  return {multiply_add(a.re, b.re, -(a.im * b.im)), multiply_add(a.re, b.im, a.im * b.re)};
}
UPWINDX_INLINE inline Complex multiply_add(double a, Complex b, Complex c) {
  return {multiply_add(broadcast(a), b.re, c.re), multiply_add(broadcast(a), b.im, c.im)};
}
UPWINDX_INLINE inline Complex multiply_add(Complex a, Complex b, Complex c) {
  return {multiply_add(a.re, b.re, multiply_add(-a.im, b.im, c.re)),
          multiply_add(a.re, b.im, multiply_add(a.im, b.re, c.im))};
}
UPWINDX_INLINE inline Complex times_minus_i(Complex z) { return {z.im, -z.re}; }
UPWINDX_INLINE inline Complex swapped(Complex z) { return {z.im, z.re}; }

/// The cosine and sine of 2π k / R, as [R/2 - 1][k - 1] for R = 3, 5, 7.
inline constexpr double odd_roots[3][3][2]{{{-0.5, 0.86602540378443864676}},
                                           {{0.30901699437494742410, 0.95105651629515357212},
                                            {-0.80901699437494742410, 0.58778525229247312917}},
                                           {{0.62348980185873353053, 0.78183148246802980871},
                                            {-0.22252093395631440429, 0.97492791218182360702},
                                            {-0.90096886790241912624, 0.43388373911755812048}}};

/// Entries j and R - j have conjugate factors, so their sum and difference need real ones only.
template <int R>
UPWINDX_INLINE inline void odd_dft(Complex (&x)[R]) {
  constexpr int half = R / 2;
  const Complex first = x[0];
  Complex sums[half];
  Complex differences[half];
  UPWINDX_UNROLL for (int j = 1; j <= half; ++j) {
    sums[j - 1] = x[j] + x[R - j];
    differences[j - 1] = x[j] - x[R - j];
    x[0] = x[0] + sums[j - 1];
  }
  UPWINDX_UNROLL for (int k = 1; k <= half; ++k) {
    Complex even = first;
    Complex odd = differences[0];  // over the first sine, which the last step multiplies by
    const double first_sine = odd_roots[half - 1][k - 1][1];
    UPWINDX_UNROLL for (int j = 1; j <= half; ++j) {
      const int turn = j * k % R;
      const double* root = odd_roots[half - 1][(turn <= half ? turn : R - turn) - 1];
      const double sine = turn <= half ? root[1] : -root[1];
      even = multiply_add(root[0], sums[j - 1], even);
      if (j > 1) odd = multiply_add(sine / first_sine, differences[j - 1], odd);
    }
    x[k] = multiply_add(first_sine, times_minus_i(odd), even);
    x[R - k] = multiply_add(-first_sine, times_minus_i(odd), even);
  }
}

/// x_k becomes Σ_j x_j exp(-2πi j k / R).
template <int R>
UPWINDX_INLINE inline void dft(Complex (&x)[R]) {
  if constexpr (R % 2 == 0) {
    constexpr int half = R / 2;
    constexpr double root_half = 0.70710678118654752440;
    Complex even[half];
    Complex odd[half];
    UPWINDX_UNROLL for (int j = 0; j < half; ++j) {
      even[j] = x[2 * j];
      odd[j] = x[2 * j + 1];
    }
    dft(even);
    dft(odd);
    UPWINDX_UNROLL for (int k = 0; k < half; ++k) {
      // The factor is that many eighths of a turn; an odd one is (1 - i)/√2 and quarter turns.
      const int eighths = 8 * k / R;
      Complex z = eighths % 2 == 0 ? odd[k] : odd[k] + times_minus_i(odd[k]);
      if (eighths >= 2) z = times_minus_i(z);
      x[k] = eighths % 2 == 0 ? even[k] + z : multiply_add(root_half, z, even[k]);
      x[k + half] = eighths % 2 == 0 ? even[k] - z : multiply_add(-root_half, z, even[k]);
    }
  } else if constexpr (R > 1) {
    odd_dft(x);
  }
}

enum class Twiddling : std::uint8_t { none, before, after };

template <int R, Twiddling When>
void butterflies_of(const ButterflyTask& task) {
  const Index leg = task.leg_stride;
  const Index length = task.length;
  const double* twiddles = task.twiddles;
  double* start = task.data + (task.inverse ? task.imaginary : 0);
  Index gap = sizeof(double) * (task.inverse ? -task.imaginary : task.imaginary);
  const auto imaginary = [&](double* real) UPWINDX_INLINE {
    return reinterpret_cast<double*>(reinterpret_cast<char*>(real) + gap);
  };
  for (Index block = task.blocks; block > 0; --block, start += R * leg) {
    Complex factors[R];
    if constexpr (When != Twiddling::none) {
      UPWINDX_UNROLL for (int j = 1; j < R; ++j, twiddles += 2) {
        factors[j] = {broadcast(twiddles[0]), broadcast(twiddles[1])};
      }
    }
    double* at = start;
    do {
      // Left to itself, the compiler keeps all 2 R addresses, and runs out of registers.
      double* legs[R];
      Complex x[R];
      UPWINDX_UNROLL for (int j = 0; j < R; ++j) {
        legs[j] = materialized(j == 0 ? at : legs[j - 1] + leg);
        x[j] = {materialized(load(legs[j])), materialized(load(imaginary(legs[j])))};
        if (When == Twiddling::before && j > 0) x[j] = x[j] * factors[j];
      }
      dft(x);
      gap = materialized(gap);
      UPWINDX_UNROLL for (int j = 0; j < R; ++j) {
        if (When == Twiddling::after && j > 0) x[j] = x[j] * factors[j];
        store(legs[j], x[j].re);
        store(imaginary(legs[j]), x[j].im);
      }
      at += lanes;
    } while (at < start + length);
  }
}

template <int R>
void butterflies_of(const ButterflyTask& task) {
  if (task.twiddles == nullptr) {
    butterflies_of<R, Twiddling::none>(task);
  } else if (task.inverse) {
    butterflies_of<R, Twiddling::after>(task);
  } else {
    butterflies_of<R, Twiddling::before>(task);
  }
}

inline void butterflies(const ButterflyTask& task) {
  static constexpr void (*by_radix[])(const ButterflyTask&){
      butterflies_of<2>, butterflies_of<3>, butterflies_of<4>, butterflies_of<5>,
      nullptr,           butterflies_of<7>, butterflies_of<8>};
  by_radix[task.radix - 2](task);
}

/// Gives each lane one of the next `lanes` runs of 8 values.
UPWINDX_INLINE inline void load_runs(const double* from, Vec (&x)[8]) {
  UPWINDX_UNROLL for (Index k = 0; k < 8; ++k) x[k] = load(from + k % lanes * 8 + k - k % lanes);
  UPWINDX_UNROLL for (Index k = 0; k < 8; k += lanes) transpose(x + k);
}

UPWINDX_INLINE inline void store_runs(double* to, Vec (&x)[8]) {
  UPWINDX_UNROLL for (Index k = 0; k < 8; k += lanes) transpose(x + k);
  UPWINDX_UNROLL for (Index k = 0; k < 8; ++k) store(to + k % lanes * 8 + k - k % lanes, x[k]);
}

/// The last step of the forward transform, the product, and the first step back, in registers.
template <bool Adds, bool Inverts>
void transform_and_multiply(const ProductTask& given) {
  const ProductTask task = given;
  const Index gap = task.imaginary;
  for (Index at = 0; at < task.length; at += 8 * lanes) {
    // Powers cost less to compute than to fetch, as a long line has a factor for each of its runs.
    Complex powers[8];
    powers[1] = {load(task.twiddles + at / 8), load(task.twiddles + (task.length + at) / 8)};
    UPWINDX_UNROLL for (int j = 2; j < 8; ++j) powers[j] = powers[j / 2] * powers[j - j / 2];

    Vec re[8];
    Vec im[8];
    Complex x[8];
    load_runs(task.data + at, re);
    load_runs(task.data + at + gap, im);
    x[0] = {re[0], im[0]};
    UPWINDX_UNROLL for (int j = 1; j < 8; ++j) x[j] = Complex{re[j], im[j]} * powers[j];
    dft(x);
    double* sum = task.sum + at;
    if (task.symbol != nullptr) {
      UPWINDX_UNROLL for (int k = 0; k < 8; ++k) {
        const double* symbol = task.symbol + at + k * lanes;
        __builtin_prefetch(symbol + 2 * gap, 0, 2);  // the next leaf's, into the second cache
        __builtin_prefetch(symbol + 3 * gap, 0, 2);
        const Complex factor{load(symbol), load(symbol + gap)};
        if constexpr (Adds) {
          x[k] = multiply_add(x[k], factor, {load(sum + k * lanes), load(sum + k * lanes + gap)});
        } else {
          x[k] = x[k] * factor;
        }
      }
    }
    if constexpr (Inverts) {
      UPWINDX_UNROLL for (Complex& z : x) z = swapped(z);
      dft(x);
      UPWINDX_UNROLL for (int j = 0; j < 8; ++j) {
        const Complex z = j == 0 ? x[0] : x[j] * powers[j];
        re[j] = z.im;
        im[j] = z.re;
      }
      store_runs(sum, re);
      store_runs(sum + gap, im);
    } else {
      UPWINDX_UNROLL for (int k = 0; k < 8; ++k) {
        store(sum + k * lanes, x[k].re);
        store(sum + k * lanes + gap, x[k].im);
      }
    }
  }
}

inline void multiply_spectra(const ProductTask& given) {
  const ProductTask task = given;
  if (task.twiddles != nullptr) {
    static constexpr void (*variants[2][2])(const ProductTask&){
        {transform_and_multiply<false, false>, transform_and_multiply<false, true>},
        {transform_and_multiply<true, false>, transform_and_multiply<true, true>}};
    variants[task.adds ? 1 : 0][task.inverts ? 1 : 0](task);
    return;
  }
  for (Index at = 0; task.symbol != nullptr && at < task.length; at += lanes) {
    const auto fetch = [&](const double* from) UPWINDX_INLINE {
      return Complex{load(from + at), load(from + at + task.imaginary)};
    };
    const Complex z =
        multiply_add(fetch(task.data), fetch(task.symbol), task.adds ? fetch(task.sum) : Complex{});
    store(task.sum + at, z.re);
    store(task.sum + at + task.imaginary, z.im);
  }
}

}  // namespace upwindx::UPWINDX_TARGET
