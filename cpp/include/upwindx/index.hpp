#pragma once

#include <array>
#include <cstddef>

namespace upwindx {

using Index = std::ptrdiff_t;

/// Everything in the core has three axes, and the last is contiguous in memory. A problem in d
/// dimensions uses the last d of them; the others have one cell and nothing moves along them.
using Index3 = std::array<Index, 3>;
using Vector3 = std::array<double, 3>;

/// Consecutive rows, or cells.
struct Stretch {
  Index first;
  Index count;
};

}  // namespace upwindx
