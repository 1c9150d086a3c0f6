#pragma once

#include <cstdint>

namespace upwindx {

/// How the sum over the filter is computed. All engines agree to the model's tolerance.
enum class EngineKind : std::uint8_t {
  automatic,  ///< the cheapest, by a cost model that gives the same answer on every run
  direct,     ///< the sum itself, for short rays
  recursive,  ///< for an exponential or piecewise-linear filter along the axes
  fft,        ///< for any wide filter
};

}  // namespace upwindx
