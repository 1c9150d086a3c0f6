#pragma once

// Approximation of a function, known only through its values, by piecewise polynomials.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "upwindx/function.hpp"
#include "upwindx/piecewise.hpp"

namespace upwindx {

std::vector<double> sample(const Function& function, std::span<const double> x);

/// A first look at a function, on evenly spaced points. A fit must agree with all of them, so it
/// misses no feature that is wider than their spacing.
struct Survey {
  Survey(const Function& function, Interval domain, int intervals);

  Interval domain;
  std::vector<double> x;
  std::vector<double> y;
  Interval values;
  /// The error below which a fit would only chase the round-off in the function's values.
  double noise = 0;
};

struct Fit {
  enum class Outcome : std::uint8_t { complete, jump, too_many_pieces };
  static constexpr std::size_t max_pieces = 8192;

  Outcome outcome = Outcome::complete;
  Piecewise function;  ///< up to where it stopped, unless complete
  double stopped_at = 0;
};

enum class Jumps : std::uint8_t { allowed, forbidden };

/// Fits function - level to the absolute `tolerance`. From the left, each piece is made as long as
/// it can be, so kinks and jumps become breakpoints. Pieces meet the function at their ends.
Fit fit_pieces(const Function& function, const Survey& survey, double level, double tolerance,
               Jumps jumps);

}  // namespace upwindx
