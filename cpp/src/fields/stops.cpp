#include "fields/stops.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>

namespace upwindx {
namespace {

/// Anything smaller counts as 0, so that the cube of what does not is still a number.
constexpr double negligible = 1e-100;

double neighbour(double x, double towards) {
  return std::abs(x) < negligible ? std::copysign(negligible, towards) : std::nextafter(x, towards);
}

/// With as many doubles on each side. They must not differ in sign.
double median_between(double a, double b) {
  const auto bits = [](double x) { return std::bit_cast<std::uint64_t>(std::abs(x)); };
  return std::copysign(std::bit_cast<double>((bits(a) + bits(b)) / 2), a + b);
}

}  // namespace

/// For the level in one cell. The source pushes u on at `near`, and does not at `far`.
class Stops::Search {
 public:
  struct Point {
    double u;
    double s;
  };

  /// The stage leads from `start` to `end` by the source `s`, which includes the stops so far.
  Search(Index cell, Point start, double end, double s)
      : cell(cell), near(start), far{end, 0}, offset_(s - start.s), sign_(s > 0 ? 1 : -1) {}

  /// Whether there is more to probe. A source is tried at 0 and at the end of the range before
  /// anything beyond them, and most levels lie at those or at the start.
  bool choose_probe() {
    const auto is_inside = [&](double u) {
      return (u - near.u) * sign_ > 0 && (far.u - u) * sign_ > 0;
    };
    if (!is_found) {
      probe = is_inside(0) ? 0 : far.u;
      return near.u != far.u;
    }
    if (std::max(std::abs(near.u), std::abs(far.u)) <= negligible) return false;
    while (guesses_ < 4) {
      probe = std::array{std::midpoint(near.u, far.u), 0.0, neighbour(near.u, far.u),
                         neighbour(far.u, near.u)}[guesses_++];
      if (is_inside(probe)) return true;
    }
    probe = median_between(near.u, far.u);
    return is_inside(probe);
  }

  /// The source at the probe.
  void take(double s) {
    // Where a smooth source changes its sign, the stage is right as it is.
    const bool is_straight = std::abs(s - (near.s + far.s) / 2) <= 0.02 * std::abs(near.s - far.s);
    if (guesses_ == 1 && may_pass && is_straight) {
      is_found = false;
      near = far;
    } else if ((s + offset_) * sign_ > 0) {
      near = {probe, s};
    } else {
      far = {probe, s};
      is_found = true;
    }
  }

  Index cell;
  Point near;
  Point far;
  double probe = 0;
  bool is_found = false;  ///< until then `far` is just where the stage ends
  bool may_pass = false;  ///< the stage ends within the range

 private:
  double offset_;
  double sign_;
  int guesses_ = 0;
};

Stops::Stops(const SourceRows& rows)
    : terms_(std::ssize(rows.terms)),
      capacity_(rows.capacity),
      memory_(Buffer::zeros((2 + terms_ * (1 + terms_)) * capacity_)),
      stops_(terms_) {}

void Stops::apply(SourceRows& rows, double factor) {
  for (std::vector<Stop>& stops : stops_) stops.clear();
  // A stop changes what the other fields gain, and that passes along a chain of them.
  Index turns_left = terms_;
  bool is_untouched = true;
  for (Index turn = 0; turns_left > 0 && turn < 2 * terms_ * (terms_ + 1); ++turn, --turns_left) {
    const Index term = turn % terms_;
    if (!rows.terms[term].source.traits().reacts) continue;
    find(rows, term, factor, is_untouched);
    if (!land(rows, term, factor)) continue;
    turns_left = terms_;
    is_untouched = false;
  }
}

void Stops::find(SourceRows& rows, Index term, double factor, bool is_untouched) {
  const SourceRows::Term& own = rows.terms[term];
  const double* v = rows.inputs[own.field];
  const double* next = own.next.data();
  const double* s = own.s.data();
  double* probes = row(0);
  double* found = row(1);
  const Interval range = rows.ranges[own.field];
  kernels().confine(next, range.low, range.high, probes, rows.count());
  rows.write_with(own, own.field, probes, found);
  if (is_untouched && !kernels().may_turn(v, next, probes, s, found, {rows.count()})) return;

  std::vector<Stop>& stops = stops_[term];
  std::vector<Search> searches;
  for (Index i = 0; i < rows.count(); ++i) {
    const bool is_pushed = s[i] > 0 ? next[i] > v[i] : s[i] < 0 && next[i] < v[i];
    if (!is_pushed || !std::isfinite(next[i])) continue;
    Search search(i, {v[i], own.given.data()[i]}, next[i], s[i]);
    search.probe = probes[i];
    search.may_pass = probes[i] == next[i];
    search.take(found[i]);
    if (!search.is_found && search.may_pass) continue;
    if (std::ranges::count(stops, i, &Stop::cell) == 0) searches.push_back(search);
  }
  const std::size_t known = stops.size();
  if (known == 0) kernels().copy(v, beyond(term), rows.padded());
  const auto is_done = [&](Search& search) {
    if (search.choose_probe()) return false;
    const Search::Point near = search.near;
    const Search::Point far = search.far;
    // The zero of a root may lie between two doubles. Otherwise NaN is an error, and not a stop.
    const bool is_edge = std::isnan(far.s);
    if (!search.is_found || (is_edge && !(factor * std::abs(near.s) < 1e-6 * std::abs(near.u))))
      return true;
    const bool is_round = std::countr_zero(std::bit_cast<std::uint64_t>(near.u)) > 26;
    const bool is_on_bound = range.contains({near.u, near.u}) && !range.contains({far.u, far.u});
    const bool stays_near = is_edge || is_round || is_on_bound || near.u == v[search.cell];
    const double level = stays_near ? near.u : far.u;
    stops.push_back({search.cell, std::abs(level) <= negligible ? 0 : level});
    beyond(term)[search.cell] = far.u;
    return true;
  };
  for (std::erase_if(searches, is_done); !searches.empty(); std::erase_if(searches, is_done)) {
    for (const Search& search : searches) probes[search.cell] = search.probe;
    rows.write_with(own, own.field, probes, found);
    for (Search& search : searches) search.take(found[search.cell]);
  }
  if (stops.size() > known) measure_jumps(rows, term);
}

void Stops::measure_jumps(SourceRows& rows, Index term) {
  for (Index k = 0; k < terms_; ++k) {
    const SourceRows::Term& other = rows.terms[k];
    double* jumps = jump(term, k);
    rows.write_with(other, rows.terms[term].field, beyond(term), jumps);
    for (const Stop& stop : stops_[term]) {
      double& value = jumps[stop.cell];
      value = (std::isnan(value) ? 0 : value) - other.given.data()[stop.cell];
    }
  }
}

/// Returns whether that has changed anything.
bool Stops::land(SourceRows& rows, Index term, double factor) {
  bool has_changed = false;
  for (Stop& stop : stops_[term]) {
    double& next = rows.terms[term].next.data()[stop.cell];
    const double reach = factor * jump(term, term)[stop.cell];
    if (reach == 0 || !std::isfinite(reach)) continue;
    const double more = std::clamp((stop.level - next) / reach, -stop.share, 1 - stop.share);
    stop.share += more;
    has_changed |= more != 0;
    for (Index k = 0; k < terms_ && more != 0; ++k) {
      const double change = more * jump(term, k)[stop.cell];
      rows.terms[k].s.data()[stop.cell] += change;
      rows.terms[k].next.data()[stop.cell] += factor * change;
    }
    if (std::abs(next - stop.level) <= 4 * epsilon * std::abs(reach)) next = stop.level;
  }
  return has_changed;
}

}  // namespace upwindx
