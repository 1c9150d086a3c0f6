#pragma once

// Directions that share their work.
//
// With p = g⁺ and q = -g⁻, a ray adds w Σ W_j [(p_{i-j} - p_i) + (q_{i+j} - q_i)] to the rate, and
// reversing n while mirroring the offsets leaves that as it is. Between two sonic points p and q
// are linear in n. So rays with the same sonic points can be summed into one kernel for each
// component of the flux, and into a single one if f = b φ(u).

#include <vector>

#include "equations/discretization.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

/// One pair of functions p and q, and the weights that are applied to a combination of each.
struct Channel {
  Splitting splitting;
  std::vector<Share> shares;
  Combination combination{};
};

/// A channel for each moment of each ray, given a splitting for each ray.
std::vector<Channel> separate_channels(const Discretization& discretization,
                                       std::span<const Splitting> splittings, EngineKind engine);

/// Channels that are shared wherever that saves the engine work.
std::vector<Channel> shared_channels(const Discretization& discretization, const SplitFlux& flux);

/// Those for data that pass a sonic point of every direction. If `collinear`, f = b φ(u).
std::vector<Channel> assumed_channels(const Discretization& discretization, EngineKind engine,
                                      bool collinear);

}  // namespace upwindx
