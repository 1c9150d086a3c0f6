#pragma once

// All that the project asks of an FFT library. One file in libraries/ provides it.

#include <compare>
#include <functional>

#include "upwindx/grid.hpp"

namespace upwindx::fft {

/// `count` unscaled complex transforms. Strides are in complex numbers, and alike in and out.
struct Batch {
  Index length;
  Index stride;
  Index count;
  Index distance;  ///< from one transform to the next
  bool inverse;
  bool in_place;

  auto operator<=>(const Batch&) const = default;
};

/// Any number of threads may run one at once. Arrays are aligned to 64 bytes; `in` is used up.
using Plan = std::function<void(double* in, double* out)>;

/// Thread-safe. The same batch gets the same arithmetic every time.
Plan plan(const Batch& batch);

/// Roughly, nanoseconds for each point of a transform.
double transform_cost(Index length);

inline Index largest_prime_factor(Index n) {
  for (Index factor = 2; factor * factor <= n; ++factor) {
    while (n % factor == 0 && n > factor) n /= factor;
  }
  return n;
}

}  // namespace upwindx::fft
