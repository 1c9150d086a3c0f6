#pragma once

// What goes into each forward transform of a convolution.

#include <array>
#include <span>
#include <vector>

#include "crew.hpp"
#include "layout.hpp"
#include "transform.hpp"

namespace upwindx::fft {

/// A field on the window that starts `low` from its tile, with the taps that fall into it.
struct Input {
  Index field = -1;  ///< -1 for none
  Index3 low{};
  /// Whether those are all its taps, so that a constant adds nothing.
  bool whole = true;
};

/// The real and imaginary parts of a transform. Where tiles are paired they are the same input;
/// otherwise the second is another one, or empty.
using Slot = std::array<Input, 2>;

std::vector<Slot> make_slots(std::span<const Weights> weights, const Layout& layout);

/// Writes the spectrum that the slot's own is multiplied by.
void compute_symbol(const Slot& slot, std::span<const Weights> weights, const Layout& layout,
                    const Transform& transform, const Crew& crew, double* symbol);

}  // namespace upwindx::fft
