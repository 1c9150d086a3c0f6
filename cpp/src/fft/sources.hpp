#pragma once

// The rate as a sum of convolutions, with as few of them as the flux allows.

#include <span>
#include <vector>

#include "../channels.hpp"

namespace upwindx::fft {

/// Takes a field s to Σ weight (s_{i+offset} - s_i), over the taps of its shares.
struct Weights {
  std::vector<Share> shares;
  /// Holds all offsets, and 0.
  Reach reach{};
};

/// A function s of u, and the weights with which it adds to the rate.
struct Source {
  Splitting splitting;
  bool increasing;
  Weights weights;
  /// Whether s is the limited slope of the part.
  bool slopes = false;
};

/// Sources that are convolved on the same tiles, and added up before one inverse transform.
using Pass = std::vector<Source>;

std::vector<Weights> weights_of(const Pass& pass);

/// If all rays lie along the axes, each gets a pass of its own, which transforms along that axis
/// only. Otherwise there is one pass.
std::vector<Pass> make_passes(std::span<const Channel> channels);

}  // namespace upwindx::fft
