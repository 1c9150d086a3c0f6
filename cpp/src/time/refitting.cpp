// How the time loop answers a stage that fails: with a wider fit, or with shorter steps.

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "support/errors.hpp"
#include "time/integrator.hpp"

namespace upwindx {

void Integrator::fit(const std::vector<Interval>& ranges) {
  const auto same = [](Interval a, Interval b) { return a.contains(b) && b.contains(a); };
  if (scheme_ && std::ranges::equal(fitted_, ranges, same)) return;
  stepper_.reset();
  scheme_.reset();
  std::unique_ptr<Scheme> scheme = equation_.scheme({ranges, execution_, store_});
  const auto step_at = [&](double wave_rate) {
    return choose_step(equation_.traits().sharpness, *scheme, method_, options_, wave_rate, 0,
                       ranges.front());
  };
  const double step = step_at(wave_rate_);
  // A wave rate is met by the choice among shorter steps, which a restart can find again.
  longest_step_ = equation_.traits().wave_rate_varies ? step_at(0) : step;
  scheme_ = std::move(scheme);
  fitted_ = ranges;
}

bool Integrator::has_escaped(Index field) const {
  const Interval range = at_.ranges[field];
  const double slack = 1e-12 * range.width() + 4 * epsilon * range.magnitude();
  return !Interval{range.low - slack, range.high + slack}.contains(reported_[field]);
}

/// Shortens the next steps, or widens the range, for what the stage that failed has reported.
void Integrator::answer_failure(const double* state, double end) {
  if (reaction_ == infinity) {
    StageReport unused;
    report_reaction(*scheme_, at_.time, state, unused);  // which can name the cell
    if (options_.dt || step_ < 1e-11 * (end - at_.start))
      refuse("source is NaN or infinite at t = ", at_.time + step_, ", or within the step to it");
    limit_ = step_ / 4;
  } else if (is_too_long()) {
    // The secant along a step that is far too long says little.
    limit_ = std::clamp(step_for(reaction_, wave_rate_), step_ / 16, 0.9 * step_);
  } else {
    for (Index field = 0; field < std::ssize(reported_); ++field) {
      if (!has_escaped(field)) continue;
      follow_escape(field);
      escaped_.push_back(field);
    }
  }
}

/// Corrected fluxes may use all of a range, so that must not reach past a value of u at which the
/// source stops in every cell.
bool Integrator::passes_a_stop(Interval old, Interval range) const {
  if (!equation_.traits().is_flux_corrected || !equation_.traits().reacts) return false;
  const auto* sources = find_ability<Reaction>(*scheme_);
  if (sources == nullptr) return false;
  const auto at = [&](double u) { return sources->source_at(at_.time, u); };
  std::array outwards{-at(old.low).low, -at(range.low).low, at(old.high).high, at(range.high).high};
  if (options_.peers) options_.peers({}, outwards);
  return (outwards[0] > 0 && !(outwards[1] > 0)) || (outwards[2] > 0 && !(outwards[3] > 0));
}

/// Takes in values that a stage has led to. A step from rest can be far too long, and so lead far
/// beyond the solution; then a fraction of that will do, if it shortens the step in proportion.
void Integrator::follow_escape(Index field) {
  const Interval old = at_.ranges[field];
  // The range stops at a limit first, since a fit is exact at its ends.
  const Interval limits = equation_.limits(old, field);
  const auto confined = [&](Interval range) {
    const double round_off = 1e-12 * old.width();
    if (old.low - round_off > limits.low) range.low = std::max(range.low, limits.low);
    if (old.high + round_off < limits.high) range.high = std::min(range.high, limits.high);
    return range;
  };
  const double sure = method_.step_factor() / (scheme_->transport_rate * safe_wave_rate_);
  const double slack = 1e-9 * old.width();
  const bool is_only_stable = options_.dt && step_ > sure * (1 + 1e-9);
  const bool keeps_limits =
      Interval{limits.low - slack, limits.high + slack}.contains(reported_[field]);
  if (is_only_stable && !keeps_limits) {
    warn("bounds", text_of("dt = ", *options_.dt, " is stable, but near t = ", at_.time,
                           " it takes u beyond a zero of the mobility; a step of ",
                           text_of_digits(sure, 3), " keeps it within"));
  }
  Interval escaped = old;
  escaped.include(confined(reported_[field]));
  // Round-off must not take in the other side of a value such as 0.
  if (old.low - escaped.low <= 1e-13 * escaped.width()) escaped.low = old.low;
  if (escaped.high - old.high <= 1e-13 * escaped.width()) escaped.high = old.high;
  for (int power = options_.dt ? 0 : -20; power < 0; power += 2) {
    const double fraction = std::ldexp(1, power);
    const Interval range{std::lerp(old.low, escaped.low, fraction),
                         std::lerp(old.high, escaped.high, fraction)};
    if (!(range.width() > 1.5 * old.width()) || !try_fit(field, range)) continue;
    if (step_for(0, wave_rate_) > 2 * fraction * step_) continue;
    at_.ranges[field] = range;
    return;
  }
  // There is room to spare if the functions and a fixed step allow, so that a steady drift needs
  // few fits. There is little near 0, where many functions end.
  for (int power = -3; power > -39; power -= 3) {
    const double spare = std::ldexp(escaped.width(), power);
    Interval range = escaped;
    if (escaped.low < old.low) range.low -= std::min(spare, std::abs(escaped.low));
    if (escaped.high > old.high) range.high += std::min(spare, std::abs(escaped.high));
    if (!try_fit(field, confined(range)) || passes_a_stop(old, confined(range))) continue;
    at_.ranges[field] = confined(range);
    return;
  }
  at_.ranges[field] = escaped;
  try {
    fit(at_.ranges);
  } catch (const std::invalid_argument& error) {
    refuse("near t = ", at_.time,
           equation_.traits().has_maximum_principle ? " the source takes u further: "
                                                    : " u leaves the range of the data: ",
           error.what());
  }
}

bool Integrator::try_fit(Index field, Interval range) {
  std::vector<Interval> ranges = at_.ranges;
  ranges[field] = range;
  try {
    fit(ranges);
    return true;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

}  // namespace upwindx
