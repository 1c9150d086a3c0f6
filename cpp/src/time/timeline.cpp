#include "time/timeline.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace upwindx {

Timeline::Timeline(std::vector<Forcing> forcings, double start, const Method& method, bool fixed,
                   Warn warn)
    : forcings_(std::move(forcings)), run_{start, start}, fixed_(fixed), warn_(std::move(warn)) {
  // A forcing within 5e-4 of a polynomial that the method integrates gets its mass to 0.1%.
  const Closeness closeness = fixed              ? Closeness{3, 0.06, 0.06, 2, false}
                              : method.order > 2 ? Closeness{0.4, 5e-4, 5e-5, 2, true}
                                                 : Closeness{0.4, 1e-4, 1e-5, 1, true};
  for (const Forcing& forcing : forcings_) {
    if (forcing.placement) {
      patterns_.emplace_back(forcing, closeness.radians);
    } else {
      signals_.push_back(std::make_unique<Signal>(forcing, start, closeness));
    }
  }
}

void Timeline::cover(double end, double from) {
  if (std::exchange(run_.high, end) == end) return;
  for (const auto& signal : signals_) signal->cover(end, from, warn_);
}

Interval Timeline::boundary_values() {
  Interval all;
  for (const auto& signal : signals_) {
    if (signal->is_boundary_value()) all.include(signal->range());
  }
  return all;
}

/// Times this close to each other differ only by round-off.
double Timeline::margin_at(double t) const {
  return 32 * epsilon * std::max(std::abs(t), 1e-4 * run_.width());
}

Timeline::Segment Timeline::segment(double from, double step) {
  const double margin = margin_at(from);
  Segment segment{run_.high, {from, run_.high}};
  if (!(run_.high - from > 4 * margin)) return segment;
  const auto shorten = [&](std::optional<double> time, const Signal* cause) {
    if (!time || *time > segment.stop - margin_at(segment.stop)) return;
    segment.stop = *time;
    segment.closed_by = cause;
  };
  for (const auto& signal : signals_) {
    shorten(
        signal->find(Enclosure::jump | Enclosure::kink, {from + 2 * margin, segment.stop}, warn_),
        signal.get());
  }
  for (const auto& signal : signals_) {
    if (!fixed_ && segment.stop - from > 4 * margin_at(segment.stop))
      shorten(
          signal->next_corner({from + 2 * margin, segment.stop - margin_at(segment.stop)}, step),
          nullptr);
  }
  segment.clock.high = segment.stop;
  const double last = segment.stop - margin_at(segment.stop);
  for (const auto& signal : signals_) {
    const auto jumps = [&](double low, double high) {
      return signal->find(Enclosure::jump, {low, high}, warn_).has_value();
    };
    if (jumps(from, from + 2 * margin)) segment.clock.low = from + 2 * margin;
    if (jumps(last, segment.stop)) segment.clock.high = last;
  }
  segment.clock.high = std::max(segment.clock.low, segment.clock.high);
  return segment;
}

Index Timeline::first_too_long(const Schedule& steps, Index first, Index last,
                               const Segment& segment, const Scheme& scheme, Interval range) {
  const Interval times{std::max(steps.time(first), segment.clock.low),
                       std::min(steps.time(last), segment.clock.high)};
  if (!(times.width() > 8 * margin_at(times.high))) return last;
  const auto too_long = [&](const std::string& name, bool resolved) {
    if (!resolved) culprit_ = &name;
    return !resolved;
  };
  const auto signal_fails = [&](const auto& each) {
    return too_long(each->name(), each->is_resolved(times, scheme));
  };
  const auto pattern_fails = [&](Pattern& each) {
    return too_long(each.name(), each.is_resolved(times, run_, range.low + 0.618 * range.width()));
  };
  // Steps that would do as one will do apart.
  if (std::ranges::none_of(signals_, signal_fails) &&
      std::ranges::none_of(patterns_, pattern_fails))
    return last;
  if (last - first == 1) return first;
  const Index middle = (first + last) / 2;
  const Index found = first_too_long(steps, first, middle, segment, scheme, range);
  return found < middle ? found : first_too_long(steps, middle, last, segment, scheme, range);
}

}  // namespace upwindx
