#pragma once

// How strongly u acts on itself through the averages. Linearised, that part of the rate is
// -m ∂V/∂w ∇K ∗ (∂q/∂u δu), so the step must keep dt |m| |∂V/∂w| |∂q/∂u| ‖∇K‖₁ below 1.

#include <vector>

#include "equations/transport/mobility.hpp"
#include "equations/transport/transport.hpp"

namespace upwindx {

/// For one average.
struct Coupling {
  /// The change of w over which ∂V/∂w is taken as a secant. It is 0 if nothing can change.
  double nudge = 0;
  /// For the velocity along each axis: what |∂V/∂w| is multiplied by.
  Vector3 gains{};
  /// For a source that uses it.
  CellInputs::Response response;
};

/// The slopes of the quantities come from samples within the ranges.
std::vector<Coupling> find_couplings(const TransportEquation& equation,
                                     std::span<const Interval> ranges,
                                     std::span<const Mobility> mobilities);

}  // namespace upwindx
