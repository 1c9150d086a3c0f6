#pragma once

#include "upwindx/index.hpp"

namespace upwindx {

/// The rows along the first axis that one of several processes owns, and the halo that it needs.
struct Slab {
  Stretch rows;
  Index before;
  Index after;
  Index steps;  ///< that the halo lasts for, or 0 for a single stage
};

}  // namespace upwindx
