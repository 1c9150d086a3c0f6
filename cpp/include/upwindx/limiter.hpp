#pragma once

#include <cstdint>

namespace upwindx {

/// How a cell's slope comes from its two differences a and b. It is 0 if their signs differ.
enum class Limiter : std::uint8_t {
  minmod,    ///< the smaller
  van_leer,  ///< the harmonic mean
  mc,        ///< the mean, but at most twice the smaller
  superbee,  ///< the larger, but at most twice the smaller; as mc if the flux is not convex
};

}  // namespace upwindx
