#include "upwindx/boundary.hpp"

#include <cmath>
#include <cstddef>

#include "support/errors.hpp"

namespace upwindx {

Boundary::Boundary(const std::vector<Side>& sides)
    : dimension_(static_cast<int>(sides.size() / 2)) {
  if (sides.size() % 2 != 0 || dimension_ < 1 || dimension_ > 3) {
    refuse("a boundary has 2, 4 or 6 sides, not ", sides.size());
  }
  for (std::size_t k = 0; k < sides.size(); ++k) {
    if ((sides[k].kind == Side::Kind::periodic) != (sides[k ^ 1U].kind == Side::Kind::periodic)) {
      refuse("boundary is periodic on one side of axis ", "xyz"[k / 2], "; it must be on both");
    }
    sides_[3 - dimension_ + k / 2][k % 2] = sides[k];
  }
  if (dimension_ > 1 && has(Side::Kind::flow))
    refuse("a prescribed flow needs a 1D grid; give the value of u on that side");
}

Boundary::Boundary(int dimension, const Side& everywhere)
    : Boundary(
          std::vector<Side>(2 * static_cast<std::size_t>(std::max(dimension, 0)), everywhere)) {}

bool Boundary::has(Side::Kind kind) const {
  return std::ranges::any_of(
      sides_, [kind](const auto& pair) { return pair[0].kind == kind || pair[1].kind == kind; });
}

Interval Boundary::sample(std::span<const double> times, std::span<Ghosts> ghosts) const {
  Interval range;
  for (int axis = 0; axis < 3; ++axis) {
    for (int upper = 0; upper < 2; ++upper) {
      const bool is_flow = side(axis, upper).kind == Side::Kind::flow;
      if (!side(axis, upper).prescribed() && !is_flow) continue;
      std::vector<double> values(times.size());
      side(axis, upper).value(times, values);
      for (std::size_t k = 0; k < times.size(); ++k) {
        if (!std::isfinite(values[k])) {
          refuse(is_flow ? "the flow at " : "boundary value at ", "xyz"[axis + dimension_ - 3],
                 "-+"[upper], " is ", std::isnan(values[k]) ? "NaN" : "infinite",
                 " at t = ", times[k], "; it must be finite");
        }
        ghosts[k][axis][upper] = values[k];
        if (!is_flow) range.include(values[k]);
      }
    }
  }
  return range;
}

}  // namespace upwindx
