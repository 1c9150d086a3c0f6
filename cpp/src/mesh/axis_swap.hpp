#pragma once

// Every loop runs along the last axis. Where that is short, it changes places with the longest.

#include "mesh/domain.hpp"

namespace upwindx {

/// The axis to exchange with the last, or the last itself.
int axis_to_swap(const Domain& domain);

/// For a domain without a halo.
Domain swapped_domain(const Domain& domain, int axis);

/// From an array of that shape to one with `axis` and the last exchanged, for some of the positions
/// along the longer of the two.
void swap_axes(const double* from, const Index3& shape, int axis, Stretch along, double* to);

}  // namespace upwindx
