#include "equations/traffic/scheme.hpp"

#include <algorithm>

#include "approximation/convexity.hpp"

namespace upwindx {
namespace {

Interval lawful_part(const TrafficEquation& equation, Interval range) {
  if (equation.coefficient() == nullptr || equation.traffic().kind != Traffic::Kind::density)
    return range;
  return {std::min(range.low, equation.jam().limit), std::min(range.high, equation.jam().limit)};
}

}  // namespace

TrafficScheme::TrafficScheme(const TrafficEquation& equation, Interval range,
                             const Execution& execution)
    : equation(equation),
      range(range),
      lawful(lawful_part(equation, range)),
      speed(fit_speed_law(equation.traffic(), lawful, equation.traits().tolerance)),
      tables(speed.flux()),
      level(of_speed && equation.is_uneven() ? 0 : speed.flux().levels[0]),
      coefficient(equation.coefficient(), equation.domain(), execution) {
  const Discretization& discretization = equation.discretization();
  const Reconstruction& reconstruction = discretization.reconstruction();
  double cap = infinity;
  if (reconstruction.has_slopes() && !is_convex_or_concave(speed.flux(), equation.carries())) {
    speed.cap_slopes(reconstruction.slope_cap());
    cap = reconstruction.slope_cap() * range.width();
  }
  const double k =
      equation.coefficient() != nullptr ? equation.coefficient()->first_range().high : 1;
  const double scale = k > 0 ? k : 1;
  const bool uneven = equation.is_uneven();
  for (const Moment& moment : discretization.moments(0, discretization.engine())) {
    fields.push_back({moment.combination.mirrored(), of_speed, uneven && of_speed,
                      of_speed ? scale * speed.splittings().front().max_slope : cap});
  }
  // Where k jumps, k ρ does not.
  fields.push_back(
      {reconstruction.upper_face(2), false, uneven && !of_speed, of_speed ? cap : scale * cap});

  transport_rate = speed.max_speed(discretization.speed_factors(), lawful);
  needs_short_steps = reconstruction.is_corrected();
  if (!equation.carries()) return;
  // Upwind transport at the top speed, and the change of that speed times the density.
  const double top = value_of(speed.flux(), lawful.low);
  transport_rate = range.high * transport_rate +
                   (1 + reconstruction.steepness() / 2) * top / equation.domain().grid.spacing()[2];
  transport_rate *= reconstruction.caution() * (equation.traits().wave_rate_varies ? 1 : k);
}

double TrafficScheme::flux(int, double u) const {
  const double inside = std::clamp(u, lawful.low, lawful.high);
  return (equation.carries() ? inside : 1) * value_of(speed.flux(), inside);
}

WaveRate TrafficScheme::wave_rate(double t, const double*) const {
  return {equation.traits().wave_rate_varies ? coefficient.at(t).range().high : 1};
}

void TrafficScheme::inspect(const Inspection& now) const {
  coefficient.inspect(now.thorough, now.warn);
  if (range.high > lawful.high * (1 + 1e-6)) {
    now.warn("jam",
             text_of("near t = ", now.time, " the density passes the jam density, ", lawful.high,
                     ", since drivers who average the density do not see the coefficient drop "
                     "ahead; their speed is then 0. With average=\"speed\" it stays below"));
  }
  equation.inspect_flows(now);
}

}  // namespace upwindx
