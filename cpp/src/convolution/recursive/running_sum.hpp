#pragma once

#include "convolution/engines.hpp"

namespace upwindx {

/// For terms whose weights are given by their differences, which `make` can convolve with.
std::unique_ptr<Convolution> with_running_sum(decltype(Engine::make) make,
                                              const ConvolutionSetup& setup,
                                              const Execution& execution);

}  // namespace upwindx
