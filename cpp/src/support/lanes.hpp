#pragma once

#include <cstddef>

namespace upwindx {

using Index = std::ptrdiff_t;

/// The doubles in the widest vector of any instruction set.
inline constexpr Index max_lanes = 8;

}  // namespace upwindx
