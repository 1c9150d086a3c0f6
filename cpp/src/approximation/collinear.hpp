#pragma once

#include <optional>

#include "upwindx/flux.hpp"
#include "upwindx/index.hpp"

namespace upwindx {

/// A flux that points one way: f_a = factors[a] f_axis, up to constants.
struct Collinear {
  int axis;  ///< of the largest component
  Vector3 factors;
};

/// It is found from the fitted values, so a user's flux is as fast as a built-in one.
std::optional<Collinear> find_collinear(const FittedFlux& flux);

}  // namespace upwindx
