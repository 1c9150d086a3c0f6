#pragma once

#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// The rate with a coefficient, walls or prescribed flows; see pairs.hpp. Its arguments must
/// outlive it.
std::unique_ptr<Rate> make_pair_rate(const UpwindEquation& equation, const SplitFlux& flux,
                                     Interval range, CoefficientValues& coefficient,
                                     ConvolutionSetup setup, CorrectionStore* store,
                                     const Execution& execution);

}  // namespace upwindx
