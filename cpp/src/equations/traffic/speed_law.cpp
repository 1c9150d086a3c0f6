#include "equations/traffic/speed_law.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "approximation/convexity.hpp"
#include "approximation/fit.hpp"
#include "approximation/zeros.hpp"
#include "support/box.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

void admit_values(const Traffic& traffic, Interval range) {
  if (traffic.kind == Traffic::Kind::lagrangian && !(range.low > 0))
    refuse("the spacing must be positive, but reaches ", range.low);
  if (range.low < -1e-13 * range.high)
    refuse("the density must not be negative, but reaches ", range.low);
  if (traffic.admit) traffic.admit(range);
}

void admit_speed(const Traffic& traffic, const SplitFlux& speed, Interval range) {
  const bool spacing = traffic.kind == Traffic::Kind::lagrangian;
  const auto density = [&](double u) { return spacing ? 1 / u : u; };
  const FittedFlux& law = speed.flux();
  std::vector<double> turns = speed.splittings().front().sonic_points;
  turns.insert(turns.begin(), law.components[0].domain().low);
  turns.push_back(law.components[0].domain().high);
  const double slack = 1e-10 * law.components[0].norm() + 1e-14 * std::abs(law.levels[0]);
  const double densest = spacing ? range.low : range.high;
  if (value_of(law, densest) <
      -slack - std::max(1e-9 * law.components[0].norm(),
                        0x1p-22 * densest * speed.max_speed(std::array{1.0}, range))) {
    refuse("the density reaches ", density(densest),
           ", which is above the jam density: the speed there is ", value_of(law, densest));
  }
  for (std::size_t k = 1; k < turns.size(); ++k) {
    // A fit can be wider than the range, and only that counts, unless it is a single value.
    const Interval seen = range.width() > 0 ? range : Interval{turns.front(), turns.back()};
    const double from = std::clamp(turns[spacing ? k : k - 1], seen.low, seen.high);
    const double to = std::clamp(turns[spacing ? k - 1 : k], seen.low, seen.high);
    if (value_of(law, to) - value_of(law, from) > slack) {
      refuse("speed must not increase with the density, but it does from ", density(from), " to ",
             density(to));
    }
  }
}

}  // namespace

Jam find_jam(const Flux& speed) {
  const Walk walk(speed, {0, 0}, 1);
  const double limit = walk.end == Walk::End::none ? infinity : walk.u.back();
  const double top = walk.f[std::isfinite(walk.f[0]) || walk.f.size() == 1 ? 0 : 1];
  const auto slow = std::ranges::find_if(walk.f, [&](double v) { return v <= 1e-3 * top; });
  double crawl = slow == walk.f.end() ? limit : walk.u[slow - walk.f.begin()];
  // The samples depend on the units, so bisect between them.
  double gap = slow == walk.f.end() ? 0 : crawl / 32;
  while (gap > epsilon * crawl) {
    const double less = crawl - gap;
    if (sample(speed.component(0), {&less, 1})[0] <= 1e-3 * top) crawl = less;
    gap /= 2;
  }
  // A tail such as that of exp(-ρ) ends only by underflow.
  return limit <= 2 * crawl ? Jam{limit, limit} : Jam{infinity, crawl};
}

SplitFlux fit_speed_law(const Traffic& traffic, Interval range, double tolerance) {
  admit_values(traffic, range);
  const Vector3 normal = unit_vector(2);
  SplitFlux speed(traffic.speed.fit_as("speed", range, tolerance), {&normal, 1});
  admit_speed(traffic, speed, range);
  return speed;
}

}  // namespace upwindx
