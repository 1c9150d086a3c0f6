#pragma once

// The weights along an axis in closed form, for the filters that have one.

#include <algorithm>
#include <memory>
#include <string>
#include <vector>

#include "upwindx/filter.hpp"
#include "upwindx/grid.hpp"
#include "upwindx/measure.hpp"

namespace upwindx {

/// The weights from one corner of a piecewise-linear filter: `run` at each offset below `offset`,
/// `at` there, and `beyond` at the next.
struct Knot {
  Index offset;
  double run;
  double at;
  double beyond;
};

/// Either W_k = total (1 - ρ) ρ^(k-1) with ρ = exp(-decay), or a sum over knots.
struct Recurrence {
  double decay = 0;
  std::vector<Knot> knots;
  double total = 0;  ///< Σ W_k over k > 0
  int axis = 2;
  /// The weights C_k of the slopes: a sum over knots without a run, or if null, slope_mass W_k.
  std::shared_ptr<const Recurrence> slopes;
  double slope_total = 0;
  double slope_mass = 0;

  /// Whether it needs sums over stretches of a line. A box filter has only two taps.
  bool needs_sums() const {
    return knots.empty() ||
           std::ranges::any_of(knots, [](const Knot& knot) { return knot.run != 0; });
  }
};

struct Recurrences {
  /// One for each direction of the measure, or none.
  std::vector<Recurrence> directions;
  /// If there are none, the reason.
  std::string obstacle;
};

/// The form is recognised from the fitted profile, so a user's own filter can have one.
Recurrences find_recurrences(const Filter& filter, const Measure& measure, const Grid& grid);

}  // namespace upwindx
