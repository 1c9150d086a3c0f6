#pragma once

// The zeros of a flux. Beyond the range of the data it is only sampled, so it need not be
// defined, or be fit for a fit.

#include <vector>

#include "upwindx/split.hpp"

namespace upwindx {

/// Samples from one end of a range outwards. They are about 2% of their distance from it apart.
struct Walk {
  enum class End : std::uint8_t {
    zero,       ///< the last sample is the first at which all components are 0
    undefined,  ///< the flux ends there
    none,       ///< it goes on for 15 orders of magnitude
  };

  /// `direction` is 1 or -1. A zero right at the start counts unless the walk `leaves` it.
  Walk(const Flux& flux, Interval range, int direction, bool leaves = false);

  std::vector<double> u;
  std::vector<double> f;  ///< the first component
  End end = End::none;
};

/// A value in the range at which the flux is 0 if that can be had, and the flux there.
struct Anchor {
  Anchor(const SplitFlux& flux, Interval range);

  double u = 0;
  Vector3 flux{};
};

/// The nearest zeros that have the range between them. An end that has none is infinite.
Interval zeros_around(const Flux& flux, Interval range);

}  // namespace upwindx
