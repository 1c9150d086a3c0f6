#pragma once

// What goes into each forward transform of a pass.

#include <array>
#include <vector>

#include "layout.hpp"
#include "transform.hpp"

namespace upwindx::fft {

/// A source on the window that starts `low` from its tile, with the taps that fall into it.
struct Input {
  const Source* source = nullptr;
  Index3 low{};
  /// Whether those are all its taps, so that a constant gives no rate.
  bool whole = true;
};

/// The real and imaginary parts of a transform. Where tiles are paired they are the same input;
/// otherwise the second is another one, or empty.
using Slot = std::array<Input, 2>;

std::vector<Slot> make_slots(const Pass& pass, const Layout& layout);

/// Writes the spectrum that the slot's own is multiplied by. `array` is scratch.
void compute_symbol(const Slot& slot, const Layout& layout, const Transform& transform,
                    const Crew& crew, double* array, double* symbol);

}  // namespace upwindx::fft
