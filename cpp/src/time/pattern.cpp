#include "time/pattern.hpp"

#include <algorithm>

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
  largest_change_ = radians_ / 2 * enclose(whole_, run, true).values.magnitude();
  // An edge can sweep the grid in no time, as that of a(x) sin t > 0 does.
  follows_edges_ = times.width() > 1e-6 * run.width();
  effort_ = 4096;
  return is_calm(whole_, times);
}

const Enclosure& Pattern::enclose(const Region& region, Interval times, bool in_time) {
  for (int a = 0; a < 3; ++a) enclosures_.inputs[a] = {region[a], in_time ? 0 : region[a].width()};
  enclosures_.inputs[time_slot] = {times, in_time ? times.width() : 0};
  return enclosures_.run();
}

bool Pattern::is_wild(const Enclosure& found) const {
  return (found.features & Enclosure::rough) != 0 || found.change > largest_change_;
}

/// For a region that was last enclosed, and is no larger than a cell.
bool Pattern::edges_are_slow(const Region& region, Interval times) {
  std::vector<std::pair<Index, double>> edges;
  for (Index k = 0; k < std::ssize(forcing_.formula->nodes); ++k) {
    if (enclosures_.switches(k) && (forcing_.formula->nodes[k].inputs & of_space) != 0)
      edges.emplace_back(k, enclosures_.argument(k).change);
  }
  enclose(region, times, false);
  return std::ranges::all_of(edges, [&](const auto& edge) {
    return edge.second <= radians_ * enclosures_.argument(edge.first).change;
  });
}

/// Bounds are loose on a large region, so it is halved until they pass, or a point fails. If that
/// takes too long, the parts that were seen stand for the rest.
bool Pattern::is_calm(const Region& region, Interval times) {
  if (--effort_ < 0) return true;
  const Enclosure found = enclose(region, times, true);
  const bool wild = is_wild(found);
  if (!wild && (!follows_edges_ || (found.features & Enclosure::any_switch) == 0)) return true;
  Vector3 cells{};
  Region middle = region;
  for (int a = 0; a < 3; ++a) {
    cells[a] = region[a].width() / spacing_[a];
    middle[a].low = middle[a].high = region[a].low + region[a].width() / 2;
  }
  const auto longest = std::ranges::max_element(cells) - cells.begin();
  if (!wild && cells[longest] <= 1) return edges_are_slow(region, times);
  if (wild && is_wild(enclose(middle, times, true))) return false;
  if (cells[longest] < 1e-6) return true;
  Region lower = region;
  Region upper = region;
  lower[longest].high = upper[longest].low = middle[longest].low;
  return is_calm(lower, times) && is_calm(upper, times);
}

}  // namespace upwindx
