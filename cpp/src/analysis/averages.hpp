#pragma once

#include "equations/discretization.hpp"

namespace upwindx {

/// In 1D: out_i = v_i + length Σ_j W_j (v_{i + side j} - v_i), with the filter's weights W. Returns
/// the share of them that could not be followed round a ring.
double one_sided_sum(const Filter& filter, const Domain& domain, Index side, double length,
                     std::span<const double> v, double* out, const Execution& execution);

}  // namespace upwindx
