#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <span>
#include <utility>

namespace upwindx {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

/// A closed interval. The default one is empty.
struct Interval {
  double low = infinity;
  double high = -infinity;

  double width() const { return high - low; }
  double magnitude() const { return std::max(std::abs(low), std::abs(high)); }
  bool contains(Interval other) const { return low <= other.low && other.high <= high; }
  void include(double value) { include({value, value}); }
  void include(Interval other) {
    low = std::min(low, other.low);
    high = std::max(high, other.high);
  }
};

/// A real function that fills y with its values at x, so that a costly call serves many points.
using Function = std::function<void(std::span<const double> x, std::span<double> y)>;

/// The Function that applies `scalar` to each point.
template <class Scalar>
Function pointwise(Scalar scalar) {
  return [scalar = std::move(scalar)](std::span<const double> x, std::span<double> y) {
    std::transform(x.begin(), x.end(), y.begin(), scalar);
  };
}

}  // namespace upwindx
