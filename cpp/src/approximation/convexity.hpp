#pragma once

#include "upwindx/flux.hpp"

namespace upwindx {

/// The value of a flux of one component, with its constant.
inline double value_of(const FittedFlux& f, double u) { return f.levels[0] + f.components[0](u); }

/// Whether n·f, or u times it, is one or the other for every direction n.
bool is_convex_or_concave(const FittedFlux& flux, bool times_u);

}  // namespace upwindx
