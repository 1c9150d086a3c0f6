#pragma once

#include <array>
#include <optional>

#include "approximation/flux_tables.hpp"
#include "equations/upwind/upwind.hpp"

namespace upwindx {

/// A model whose only taps are the nearest cells along the axes, in the form that the local stage
/// kernel takes: du/dt = Σ_a rates[a] (F_{a,-1/2} - F_{a,+1/2}), with rates ≥ 0.
struct LocalScheme {
  Vector3 rates{};
  /// For each axis: its ray, and what the flux is multiplied by to give the flow through a face.
  std::array<std::size_t, 3> rays{};
  Vector3 areas{};
  /// For each axis: what makes the fitted flux the true one, and the kernel's flux a multiple of
  /// it.
  Vector3 levels{};
  Vector3 scales{1, 1, 1};
  /// Where f = b φ(u), all axes share the parts of φ. Those with b < 0 are then walked backwards.
  std::array<bool, 3> mirrored{};
  /// With the description of the flux filled in.
  LocalStage task{};
};

std::optional<LocalScheme> find_local_scheme(const UpwindEquation& equation, const SplitFlux& flux,
                                             const FluxTables& tables);

/// Sets the constants that matter for a coefficient or a wall, so that a zero of f stays one.
/// Returns false if the kernel cannot carry them.
bool set_levels(LocalScheme& scheme, const SplitFlux& flux, const FluxTables& tables,
                Interval range);

}  // namespace upwindx
