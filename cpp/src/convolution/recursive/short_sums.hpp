#pragma once

#include "convolution/convolution.hpp"

namespace upwindx {

/// For terms that are given by their differences, and look ahead by no more than about a tile.
/// It is null for any others.
std::unique_ptr<Convolution> short_sums(const ConvolutionSetup& setup, const Execution& execution);

}  // namespace upwindx
