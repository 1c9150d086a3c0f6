#pragma once

#include <array>
#include <optional>

#include "approximation/flux_tables.hpp"
#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// A model whose only taps are the nearest cells along the axes, in the form that the march kernel
/// takes: du/dt = Σ_a rates[a] (F_{a,-1/2} - F_{a,+1/2}), with rates ≥ 0.
struct LocalScheme {
  Vector3 rates{};
  /// For each axis: its ray, and what the flux is multiplied by to give the flow through a face.
  std::array<std::size_t, 3> rays{};
  Vector3 areas{};
  /// Where f = b φ(u), all axes share the parts of φ. Those with b < 0 are then walked backwards.
  std::array<bool, 3> mirrored{};
  /// With the description of the flux filled in.
  MarchTask task{};
};

std::optional<LocalScheme> find_local_scheme(const UpwindEquation& equation, const SplitFlux& flux,
                                             const FluxTables& tables);

}  // namespace upwindx
