#pragma once

// The reverse pass: the transpose of each Runge-Kutta stage, from the last to the first. The steps
// are those of the run, and states that the tape has not kept are computed again.

#include "adjoint/tape.hpp"
#include "equations/recording.hpp"

namespace upwindx {

/// For each frame. Those of the scalars may be empty, and are then 0.
struct FrameWeights {
  std::span<const double> fields;
  std::span<const double> scalars;
};

/// The gradients of Σ weights · frames, for a run of that equation and method. That for its data is
/// "u0".
Gradients pull_back(const Equation& equation, const Method& method, const Tape& tape,
                    const FrameWeights& weights, const GradientRequest& request,
                    const Execution& execution);

}  // namespace upwindx
