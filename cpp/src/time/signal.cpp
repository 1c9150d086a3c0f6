#include "time/signal.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

#include "support/errors.hpp"

namespace upwindx {
namespace {

/// A table of t, whose points come later.
Program table_of_time() {
  return {{{.op = Op::input, .operands = {time_slot}, .inputs = of_time},
           {.op = Op::table, .inputs = of_time}}};
}

}  // namespace

Signal::Signal(const Forcing& forcing, double start, const Closeness& closeness)
    : forcing_(forcing),
      closeness_(closeness),
      run_{start, start},
      program_(forcing.formula ? *forcing.formula : table_of_time()),
      enclosures_(program_, closeness.radians) {
  if (!forcing.formula) scan_.emplace(forcing, start);
}

void Signal::cover(double end, double from, const Warn& warn) {
  run_.high = end;
  range_.reset();
  if (!scan_) return;
  program_.nodes.back().table = std::make_shared<Table>(scan_->up_to(end, from));
  range_ = scan_->range();
  if (scan_->gave_up()) {
    warn("scan", name() +
                     " is noisy, or varies faster than a scan of the function can follow, so the "
                     "steps may miss what it does; give it as a Series or a formula");
  }
}

const Enclosure& Signal::enclose(Interval times) {
  enclosures_.inputs[time_slot] = Enclosure::moving(times);
  return enclosures_.run();
}

std::optional<double> Signal::find(unsigned features, Interval times, const Warn& warn) {
  int effort = 100000;
  const std::optional<double> found = search(features, times, effort);
  if (effort < 0)
    warn("jumps", "the jumps of " + name() + " could not all be found; simplify its comparisons");
  return found;
}

/// An enclosure may only suspect a switch, so on a short stretch the two ends decide.
std::optional<double> Signal::search(unsigned features, Interval times, int& effort) {
  if (--effort < 0 || (enclose(times).features & features) == 0) return {};
  if (times.width() < 1e-10 * run_.width() && !changes_branch(times, features)) return {};
  const double middle = times.low + times.width() / 2;
  if (!(times.low < middle && middle < times.high) || times.width() < 1e-20 * run_.width())
    return times.high;
  if (const auto found = search(features, {times.low, middle}, effort)) return found;
  const auto found = search(features, {middle, times.high}, effort);
  // A kink right at the middle is inside neither half.
  if (found || (features & Enclosure::kink) == 0 || effort < 0) return found;
  enclose(times);
  return changes_branch(times, Enclosure::kink) ? std::optional(middle) : std::nullopt;
}

/// For the times that were last enclosed.
bool Signal::changes_branch(Interval times, unsigned features) {
  at(times.low);
  const std::vector<double> before = values_;
  at(times.high);
  for (Index k = 0; k < std::ssize(values_); ++k) {
    if ((enclosures_.own_features(k) & features) == 0) continue;
    const Node& node = program_.nodes[k];
    const auto side = [&](const std::vector<double>& v) {
      return v[node.operands[0]] < (node.arity() > 1 ? v[node.operands[1]] : 0);
    };
    if (node.op == Op::table ||
        (node.is_stairs() ? before[k] != values_[k] : side(before) != side(values_)))
      return true;
  }
  return false;
}

/// Calls visit(time, the gap to the nearer neighbour) for the knots of each table in order, until
/// it is false. Between two jumps, the argument of a table is nearly always linear in t.
template <class Visit>
void Signal::for_each_knot(Interval times, const Visit& visit) {
  for (const Node& node : program_.nodes) {
    if (node.op != Op::table) continue;
    const auto argument = [&](double t) {
      at(t);
      return values_[node.operands[0]];
    };
    const double first = argument(times.low);
    const double last = argument(times.high);
    const double rate = times.width() / (last - first);
    if (!std::isfinite(rate)) continue;
    const std::vector<double>& knots = node.table->knots();
    const Index step = first < last ? 1 : -1;
    const Index before = first < last ? 0 : 1;
    const Index end = node.table->segment(last) - before;
    for (Index k = node.table->segment(first) - before; k != end; k += step) {
      const double gap = std::min(k > 0 ? knots[k] - knots[k - 1] : infinity,
                                  k + 1 < std::ssize(knots) ? knots[k + 1] - knots[k] : infinity);
      const double t = times.low + (knots[k] - first) * rate;
      if (times.low < t && t < times.high && !visit(t, gap * std::abs(rate))) break;
    }
  }
}

std::optional<double> Signal::next_corner(Interval times, double step) {
  std::optional<double> corner;
  if (scan_) return corner;
  // A long smooth table is taken in stretches, so that it is not searched again for each series.
  const double horizon = times.low + std::min(1024 * step, run_.width() / 32);
  Index passed = 0;
  for_each_knot(times, [&](double t, double gap) {
    const double reach = std::min({gap, step / 2, t - times.low, times.high - t});
    const double bend = std::abs(at(t - reach) - 2 * at(t) + at(t + reach)) / 4;
    // Passing over a kink costs about its bend times the step.
    const bool sharp = bend > closeness_.of_range * range().width() + 1e-10 * range().magnitude();
    if (!sharp && (++passed < 8192 || t < horizon)) return true;
    corner = std::min(corner.value_or(t), t);
    return false;
  });
  return corner;
}

/// The samples are taken first where an enclosure allows the most beyond them.
Interval Signal::range() {
  if (range_) return *range_;
  Interval seen;
  const auto look = [&](double t) {
    if (const double value = at(t); std::isfinite(value)) seen.include(value);
  };
  look(run_.low);
  look(run_.high);
  std::priority_queue<std::array<double, 3>> open;
  open.push({infinity, -run_.width(), run_.low});
  for (int k = 0; k < 128 && open.top()[0] > 0.25 * seen.width(); ++k) {
    const double half = -open.top()[1] / 2;
    const double low = open.top()[2];
    open.pop();
    look(low + half);
    for (const double from : {low, low + half}) {
      const Interval bounds = enclose({from, from + half}).values;
      open.push({std::max(bounds.high - seen.high, seen.low - bounds.low), -half, from});
    }
  }
  return *(range_ = seen.width() >= 0 ? seen : Interval{0, 0});
}

bool Signal::is_resolved(Interval times, const Scheme& scheme) {
  if ((enclose(times).features & Enclosure::rough) != 0) return false;
  // The nodes of the method's rule, and where a cubic is furthest from its parabola.
  places_.assign({0, 0.5, 1, 0.2113, 0.7887});
  std::vector<double> samples(places_.size());
  std::ranges::transform(places_, samples.begin(),
                         [&](double place) { return at(std::lerp(times.low, times.high, place)); });
  const double error = scan_ ? scan_->error(times) : 0;
  // These few may show that it is hopeless, before the knots are gone through.
  const auto none = [] { return 0.0; };
  if (!is_close(samples, none, error) &&
      !is_close(samples, none,
                error + closeness_.of_change * range().width() + 1e-10 * range().magnitude()))
    return false;
  for_each_knot(times, [&](double t, double) {
    places_.push_back((t - times.low) / times.width());
    samples.push_back(at(t));
    return true;
  });
  Interval seen;
  for (const double value : samples) seen.include(value);
  if (!(seen.width() > 0 && seen.width() < infinity)) return true;
  const double slack = error + 1e-10 * seen.magnitude();
  if (!is_close(samples, [&] { return range().width(); }, slack)) return false;
  if (!forcing_.axis || !closeness_.of_flux) return true;
  const auto flux = [&](double u) { return scheme.flux(*forcing_.axis, u); };
  const auto flux_range = [&] {
    Interval all;
    for (int k = 0; k <= 16; ++k) all.include(flux(std::lerp(range().low, range().high, k / 16.0)));
    return all.width();
  };
  std::ranges::transform(samples, samples.begin(), flux);
  const auto [least, most] = std::ranges::minmax(samples);
  return is_close(samples, flux_range,
                  2 * slack * (most - least) / seen.width() + 1e-10 * std::max(most, -least));
}

bool Signal::is_close(std::span<const double> values, const std::function<double()>& range,
                      double slack) const {
  const double bulge = closeness_.degree == 2 ? values[1] - (values[0] + values[2]) / 2 : 0;
  Interval seen;
  double off = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const double s = places_[k];
    seen.include(values[k]);
    off = std::max(
        off, std::abs(values[k] - std::lerp(values[0], values[2], s) - 4 * s * (1 - s) * bulge));
  }
  if (!(off > closeness_.of_change * seen.width() + slack)) return true;
  // What is small beside the range may go on for long, so it too is followed, down to 1e-5 of that.
  return off <= closeness_.of_range * (std::min(range(), 20 * seen.magnitude()) + 1e-5 * range());
}

}  // namespace upwindx
