#include "time/pattern.hpp"

#include <algorithm>
#include <utility>

namespace upwindx {

Pattern::Pattern(const Forcing& forcing, double radians)
    : forcing_(forcing), enclosures_(*forcing.formula, radians), radians_(radians) {
  const Placement& placement = *forcing.placement;  // NOLINT(bugprone-unchecked-optional-access)
  const Vector3 last = placement.center(plus(placement.grid.shape(), {-1, -1, -1}));
  spacing_ = placement.grid.spacing();
  for (int a = 0; a < 3; ++a) {
    const bool used = (forcing.formula->inputs() & 1U << a) != 0;
    whole_[a] = {placement.origin[a] - spacing_[a] / 2, last[a] + spacing_[a] / 2};
    if (!used) whole_[a] = {0, 0};
  }
  std::fill(enclosures_.inputs.begin() + first_field_slot, enclosures_.inputs.end(),
            Enclosure::resting({1, 1}));
}

bool Pattern::is_resolved(Interval times, Interval run, double u) {
  enclosures_.inputs[value_slot] = Enclosure::resting({u, u});
  if (std::exchange(surveyed_, {run.high, u}) != std::array{run.high, u}) survey(run);
  // An edge can sweep the grid in no time, as that of a(x) sin t > 0 does.
  follows_edges_ = times.width() > 1e-7 * run.width();
  effort_ = 4096;
  return (!follows_edges_ || edges_emerge_slowly(times)) && is_calm(whole_, times);
}

const Enclosure& Pattern::enclose(const Region& region, Interval times, bool in_time) {
  for (int a = 0; a < 3; ++a) enclosures_.inputs[a] = {region[a], in_time ? 0 : region[a].width()};
  enclosures_.inputs[time_slot] = {times, in_time ? times.width() : 0};
  return enclosures_.run();
}

bool Pattern::is_wild(const Enclosure& found) const {
  return (found.features & Enclosure::rough) != 0 || found.change > largest_change_;
}

double Pattern::cells_across(const Region& region) const {
  return std::max({region[0].width() / spacing_[0], region[1].width() / spacing_[1],
                   region[2].width() / spacing_[2]});
}

std::pair<Pattern::Region, Pattern::Region> Pattern::halves(const Region& region) const {
  int a = 0;
  while (region[a].width() / spacing_[a] < cells_across(region)) ++a;
  std::pair both{region, region};
  both.first[a].high = both.second[a].low = region[a].low + region[a].width() / 2;
  return both;
}

/// Halves the parts of the grid in which something happens, until one lies between the fixed edges.
void Pattern::survey(Interval run) {
  std::vector<Region> regions{whole_};
  for (bool found = false; !found;) {
    std::vector<Region> finer;
    double size = 0;
    for (const Region& region : regions) {
      const Interval values = enclose(region, run, false).values;
      if (values.width() == 0) continue;
      size = std::max(size, values.magnitude());
      bool cut = false;
      for (Index k = 0; k < std::ssize(forcing_.formula->nodes); ++k)
        cut |= enclosures_.switches(k) && (forcing_.formula->nodes[k].inputs & ~of_space) == 0;
      found |= !cut;
      const auto [lower, upper] = halves(region);
      finer.insert(finer.end(), {lower, upper});
    }
    largest_change_ = radians_ / 2 * size;
    grain_ = std::min(1.0, cells_across(regions.front()));
    found |= finer.empty() || finer.size() > 1024 || grain_ < 1e-9;
    regions = std::move(finer);
  }
}

/// The switches that t may lead through in the region, each with how far its argument moves.
std::vector<std::pair<Index, Enclosure>> Pattern::edges(const Region& region, Interval times) {
  enclose(region, times, true);
  std::vector<std::pair<Index, Enclosure>> found;
  for (Index k = 0; k < std::ssize(forcing_.formula->nodes); ++k) {
    if (enclosures_.switches(k)) found.emplace_back(k, enclosures_.argument(k));
  }
  return found;
}

/// Whether they move by a small share of the region's width.
bool Pattern::edges_are_slow(const Region& region, Interval times) {
  const auto moving = edges(region, times);
  const double share = radians_ * (grain_ < 1 ? 0.25 : 1);
  enclose(region, times, false);
  return std::ranges::all_of(moving, [&](const auto& edge) {
    const double across = enclosures_.argument(edge.first).change;
    return across == 0 || edge.second.change <= share * across;
  });
}

/// A feature that appears, or enters the grid, adds at a rate that turns sharply. So while one side
/// of an edge is no deeper than a few cells, its depth may change only by a small share.
bool Pattern::edges_emerge_slowly(Interval times) {
  const auto depth = [](const Enclosure& edge) {
    return std::min(-edge.values.low, edge.values.high);
  };
  const double few_cells = 3 / std::max(cells_across(whole_), 3.0);
  for (const auto& [node, edge] : edges(whole_, times)) {
    const Node& which = forcing_.formula->nodes[node];
    if ((which.inputs & of_space) == 0 || which.op == Op::floor || which.op == Op::table) continue;
    for (const double t : {times.low, times.high}) {
      enclose(whole_, {t, t}, false);
      const Enclosure then = enclosures_.argument(node);
      if (depth(then) < few_cells * then.values.width() &&
          depth(edge) > (1 + radians_ / 4) * depth(then))
        return false;
    }
  }
  return true;
}

/// Bounds are loose on a large region, so it is halved until they pass, or a point fails. If that
/// takes too long, the parts that were seen stand for the rest.
bool Pattern::is_calm(const Region& region, Interval times) {
  if (--effort_ < 0) return true;
  const Enclosure found = enclose(region, times, true);
  const bool wild = is_wild(found);
  if (!wild && (!follows_edges_ || (found.features & Enclosure::any_switch) == 0)) return true;
  if (!wild && cells_across(region) <= grain_) return edges_are_slow(region, times);
  Region middle = region;
  for (Interval& along : middle) along.low = along.high = along.low + along.width() / 2;
  if (wild && is_wild(enclose(middle, times, true))) return false;
  if (cells_across(region) <= 1e-6 * grain_) return true;
  const auto [lower, upper] = halves(region);
  return is_calm(lower, times) && is_calm(upper, times);
}

}  // namespace upwindx
