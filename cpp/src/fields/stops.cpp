#include "fields/stops.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

namespace upwindx {
namespace {

/// Anything smaller counts as 0, so that the cube of what does not is still a number.
constexpr double negligible = 1e-100;

/// Beyond the zero of a root, a source is off.
double or_zero(double s) { return std::isnan(s) ? 0 : s; }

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

  /// For a stage that leads from `start` to `end`.
  Search(Index cell, Point start, double end)
      : cell(cell), near(start), far{end, 0}, sign_(start.s > 0 ? 1 : -1) {}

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
    } else if (s * sign_ > 0) {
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
  double sign_;
  int guesses_ = 0;
};

Stops::Stops(const SourceRows& rows)
    : terms_(std::ssize(rows.terms)),
      capacity_(rows.capacity),
      memory_(Buffer::zeros((1 + 2 * terms_) * capacity_)),
      stops_(terms_) {}

void Stops::apply(SourceRows& rows, double factor) {
  for (std::vector<Stop>& stops : stops_) stops.clear();
  // A stop changes what the other fields gain, and that passes along a chain of them. Two
  // stops may undo each other in part for ever, so in the end only the bounds of the fields count.
  const Index patience = terms_ * (terms_ + 4);
  Index turns_left = terms_;
  for (Index turn = 0; turns_left > 0 && turn < 2 * patience; ++turn, --turns_left) {
    const Index term = turn % terms_;
    if (!rows.terms[term].source.traits().reacts) continue;
    choose_mixed(rows, term);
    find(rows, term, factor);
    if (land(rows, term, factor, turn >= patience)) turns_left = terms_;
  }
}

void Stops::choose_mixed(const SourceRows& rows, Index term) {
  mixed_.clear();
  for (Index k = 0; k < terms_ && std::ssize(mixed_) < most_mixed; ++k) {
    const auto uses_both = [&](const SourceRows::Term& each) {
      return each.uses(rows.terms[term].field) && each.uses(rows.terms[k].field);
    };
    if (k != term && !stops_[k].empty() && std::ranges::any_of(rows.terms, uses_both))
      mixed_.push_back(k);
  }
}

/// A source for those values of one field, with the other fields on both sides of their levels.
void Stops::write_mixed(SourceRows& rows, const SourceRows::Term& of, Index field,
                        const double* values, double* s, std::size_t depth) const {
  const double* own = std::exchange(rows.inputs[field], values);
  if (depth == mixed_.size()) {
    rows.write(of, s);
  } else {
    const Index k = mixed_[depth];
    const Index other = rows.terms[k].field;
    double* s_beyond = spare(static_cast<Index>(depth));
    write_mixed(rows, of, other, rows.inputs[other], s, depth + 1);
    write_mixed(rows, of, other, beyond(k), s_beyond, depth + 1);
    for (const Stop& stop : stops_[k])
      s[stop.cell] += stop.share * (or_zero(s_beyond[stop.cell]) - s[stop.cell]);
  }
  rows.inputs[field] = own;
}

void Stops::find(SourceRows& rows, Index term, double factor) {
  const SourceRows::Term& own = rows.terms[term];
  const double* v = rows.inputs[own.field];
  const double* next = own.next.data();
  const double* s = own.s.data();
  double* probes = row(0);
  double* found = row(1);
  const Interval range = rows.ranges[own.field];
  kernels().confine(next, range.low, range.high, probes, rows.count());
  write_mixed(rows, own, own.field, probes, found);
  if (!kernels().may_turn(v, next, probes, s, found, {rows.count()})) return;

  std::vector<Stop>& stops = stops_[term];
  std::vector<Search> searches;
  for (Index i = 0; i < rows.count(); ++i) {
    const bool is_pushed = s[i] > 0 ? next[i] > v[i] : s[i] < 0 && next[i] < v[i];
    if (!is_pushed || !std::isfinite(next[i])) continue;
    Search search(i, {v[i], s[i]}, next[i]);
    search.probe = probes[i];
    search.may_pass = probes[i] == next[i];
    search.take(found[i]);
    if (!search.is_found && search.may_pass) continue;
    if (std::ranges::count(stops, i, &Stop::cell) == 0) searches.push_back(search);
  }
  if (stops.empty()) kernels().copy(v, beyond(term), rows.padded());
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
    write_mixed(rows, own, own.field, probes, found);
    for (Search& search : searches) search.take(found[search.cell]);
  }
}

/// Changes the share wherever the source takes the field past its level. Returns whether it did.
bool Stops::land(SourceRows& rows, Index term, double factor, bool bounds_only) {
  const SourceRows::Term& own = rows.terms[term];
  double* next = own.next.data();
  const auto passes = [&](const Stop& stop) {
    const double s = own.s.data()[stop.cell];
    const double u = next[stop.cell];
    if (bounds_only && rows.ranges[own.field].contains({u, u})) return false;
    return s > 0 ? u > stop.level : s < 0 && u < stop.level;
  };
  if (std::ranges::none_of(stops_[term], passes)) return false;
  double* before = row(0);
  double* after = row(1);
  const auto measure = [&](const SourceRows::Term& of) {
    write_mixed(rows, of, own.field, rows.inputs[own.field], before);
    write_mixed(rows, of, own.field, beyond(term), after);
  };
  const auto jump = [&](const Stop& stop) { return or_zero(after[stop.cell]) - before[stop.cell]; };
  const auto shift = [&](const SourceRows::Term& of, const Stop& stop) {
    if (stop.more == 0) return;
    of.s.data()[stop.cell] += stop.more * jump(stop);
    of.next.data()[stop.cell] += factor * stop.more * jump(stop);
  };
  measure(own);
  for (Stop& stop : stops_[term]) {
    const double reach = factor * jump(stop);
    const bool can_land = passes(stop) && reach != 0 && std::isfinite(reach);
    const double wanted = can_land ? (stop.level - next[stop.cell]) / reach : 0;
    stop.more = std::clamp(wanted, -stop.share, 1 - stop.share);
    stop.share += stop.more;
    shift(own, stop);
    if (can_land && std::abs(next[stop.cell] - stop.level) <= 4 * epsilon * std::abs(reach))
      next[stop.cell] = stop.level;
  }
  for (const SourceRows::Term& other : rows.terms) {
    if (&other == &own || !other.uses(own.field)) continue;
    measure(other);
    for (const Stop& stop : stops_[term]) shift(other, stop);
  }
  return true;
}

}  // namespace upwindx
