#pragma once

// What goes into each forward transform of a convolution.

#include <array>
#include <span>
#include <vector>

#include "convolution/fft/job_threads.hpp"
#include "convolution/fft/layout.hpp"
#include "convolution/fft/transform.hpp"

namespace upwindx::fft {

/// A field on the window that starts `low` from its tile, with the taps that fall into it.
struct Input {
  const Weights* weights = nullptr;  ///< null for none
  Index3 low{};
  bool whole = true;  ///< whether those are all its taps

  double total() const { return weights == nullptr ? 0 : weights->term.total; }
};

/// The real and imaginary parts of a transform. Where tiles are paired they are the same input;
/// otherwise the second is another one, or empty.
using Slot = std::array<Input, 2>;

std::vector<Slot> make_slots(std::span<const Weights> weights, const Layout& layout);

/// Writes the spectrum that the slot's own is multiplied by.
void compute_symbol(const Slot& slot, const Layout& layout, const Transform& transform,
                    const JobThreads& threads, double* symbol);

}  // namespace upwindx::fft
