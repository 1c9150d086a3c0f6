#include "approximation/convexity.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "approximation/collinear.hpp"
#include "support/box.hpp"
#include "upwindx/split.hpp"

namespace upwindx {
namespace {

struct Shape {
  double variation = 0;
  bool bends_both_ways = false;
};

/// From secants, which the round-off of the fit disturbs less than it does derivatives.
Shape shape_of(const Piecewise& f, double level = 0, bool times_u = false) {
  const auto value = [&](double u) { return times_u ? u * (level + f(u)) : f(u); };
  const Interval domain = f.domain();
  std::vector<double> points = common_breakpoints({&f, 1}, domain);
  for (int k = 1; k < 256; ++k) points.push_back(std::lerp(domain.low, domain.high, k / 256.0));
  std::ranges::sort(points);
  Shape shape;
  Interval slopes;
  double rise = 0;
  double fall = 0;
  double from = points.front();
  for (const double to : points) {
    if (to - from < 1e-4 * domain.width()) continue;
    const double change = value(to) - value(from);
    const double slope = change / ((to - from) / domain.width());
    slopes.include(slope);
    rise = std::max(rise, slope - slopes.low);
    fall = std::max(fall, slopes.high - slope);
    shape.variation += std::abs(change);
    from = to;
  }
  shape.bends_both_ways = std::min(rise, fall) > 1e-6 * shape.variation;
  return shape;
}

}  // namespace

bool is_convex_or_concave(const FittedFlux& flux, bool times_u) {
  if (flux.components.size() > 1 && !find_collinear(flux)) return false;
  return std::ranges::none_of(flux.components, [&](const Piecewise& f) {
    return shape_of(f, flux.levels[0], times_u).bends_both_ways;
  });
}

void SplitFlux::cap_slopes(double share) {
  for (Splitting& splitting : splittings_) {
    const Piecewise& f = flux_.components[single_axis(axes_of(splitting.normal)).value_or(2) +
                                          flux_.components.size() - 3];
    splitting.max_slope = share * shape_of(f).variation;
  }
}

}  // namespace upwindx
