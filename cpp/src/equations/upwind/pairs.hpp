#pragma once

// The rate when each exchange is weighed by s = √k in both of its cells. A term with the field φ is
//     s_i Σ_j w_j (s_{i+j} φ_{i+j} - s_{i-j} φ_i) = s_i [(T sφ)_i - φ_i (Tᵀ s)_i],
// where T is its convolution. So the engine convolves sφ, and a stored array corrects each term.
// The constant in f now matters. The parts are made 0 at an anchor, where f is 0 if that is
// possible, and further terms with the field 1 carry its value there.
//
// Many directions would need many such arrays. The direct engine then weighs each tap instead:
//     s_i [Σ_j w_j s_{i+j} (φ_{i+j} - φ_i) + φ_i (T s - Tᵀ s)_i],
// and over all terms the corrections add up to one for each component of f.

#include <vector>

#include "approximation/zeros.hpp"
#include "equations/upwind/corrections.hpp"
#include "equations/upwind/parts.hpp"

namespace upwindx {

struct Pairs {
  Pairs(const Discretization& discretization, const SplitFlux& flux, const FluxTables& tables,
        Interval range);

  /// Whether the direct engine weighs the taps, for so many terms.
  static bool weighs_taps(const Discretization& discretization, std::size_t terms);

  Anchor anchor;
  /// Term k has field k. The fields that only correct come last.
  std::vector<Part> parts;
  std::vector<Term> terms;
  Index convolved;  ///< the terms whose field is not 1, which come first
  bool weighed_taps;
  std::vector<Correction> corrections;
  /// Their fields, if all are that simple.
  std::vector<HalfParabola> halves;
};

}  // namespace upwindx
