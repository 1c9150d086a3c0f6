#pragma once

// What each engine provides, in its own folder.

#include "convolution/convolution.hpp"

namespace upwindx {

struct Engine {
  std::unique_ptr<Convolution> (*make)(const ConvolutionSetup&, const Execution&);
  double (*cost)(const ConvolutionSetup&);
  double (*bytes)(const ConvolutionSetup&);
};

template <class Kind>
std::unique_ptr<Convolution> make_as(const ConvolutionSetup& setup, const Execution& execution) {
  return std::make_unique<Kind>(setup, execution);
}

/// Sums the taps, tile by tile.
extern const Engine direct_engine;
/// Runs a recurrence along each grid line.
extern const Engine recursive_engine;
/// Convolves overlapping tiles by Fourier transforms.
extern const Engine fft_engine;

}  // namespace upwindx
