#pragma once

#include <cmath>
#include <numbers>

#include "upwindx/piecewise.hpp"

namespace upwindx {

/// A smooth step from 1 to 0 over 24 periods. On a periodic line, a part of the filter that is
/// smooth on the scale of the period folds to a constant, whose weights are 0. So a smooth tail of
/// any mass can be faded out with an error of exp(-4π²), and what is left is still non-increasing.
struct Taper {
  double start = infinity;
  double width = 0;

  double end() const { return start + 12 * width; }
  double argument(double r) const { return (r - start) / width - 6; }
  double value(double r) const { return r <= start ? 1 : std::erfc(argument(r)) / 2; }
  double slope(double r) const {
    return -std::exp(-argument(r) * argument(r)) * std::numbers::inv_sqrtpi / width;
  }
};

/// The radius beyond which the body is smooth on the scale of `period`, to within `error`.
inline double smooth_from(const Piecewise& body, double period, double error) {
  for (std::size_t k = body.pieces.size(); k-- > 0;) {
    Piece left = body.pieces[k];
    Piece right = k + 1 < body.pieces.size() ? body.pieces[k + 1] : Piece{0, 1, {}};
    const double at = left.to;
    double roughness = at - left.from < 32 * period ? left.polynomial(-1) - left.polynomial(1) : 0;
    double scale = 1;
    for (int order = 0; order < 3; ++order, scale *= period) {
      roughness += scale * std::abs(left.polynomial(1) - right.polynomial(-1));
      left = left.derivative();
      right = right.derivative();
    }
    if (roughness > error) return at;
  }
  return 0;
}

}  // namespace upwindx
