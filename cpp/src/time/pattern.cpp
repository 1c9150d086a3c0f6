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

/// Whether those that pass through a region, or through the part `face` of its rim, move by a small
/// share of its width. At a face, only those count that run more along it than across it.
bool Pattern::edges_are_slow(const Region& region, const Region& face, Interval times,
                             double share) {
  enclose(face, times, true);
  std::vector<std::pair<Index, double>> edges;
  for (Index k = 0; k < std::ssize(forcing_.formula->nodes); ++k) {
    if (enclosures_.switches(k)) edges.emplace_back(k, enclosures_.argument(k).change);
  }
  std::vector<double> along(edges.size());
  if (&face != &region) {
    enclose(face, times, false);
    for (std::size_t k = 0; k < edges.size(); ++k)
      along[k] = enclosures_.argument(edges[k].first).change;
  }
  enclose(region, times, false);
  for (std::size_t k = 0; k < edges.size(); ++k) {
    const double across = enclosures_.argument(edges[k].first).change;
    if (along[k] < 0.75 * across && edges[k].second > share * radians_ * across) return false;
  }
  return true;
}

/// The total rate turns sharply where an edge crosses a side of the grid.
bool Pattern::enters_slowly(const Region& region, Interval times) {
  for (int side = 0; side < 6; ++side) {
    const int a = side / 2;
    const double place = side % 2 == 0 ? whole_[a].low : whole_[a].high;
    if (region[a].width() == 0 || !region[a].contains({place, place})) continue;
    Region face = region;
    face[a] = {place, place};
    if (!edges_are_slow(region, face, times, 1.0 / 32)) return false;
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
  if (!wild && cells_across(region) <= grain_)
    return edges_are_slow(region, region, times, grain_ < 1 ? 0.25 : 1) &&
           enters_slowly(region, times);
  Region middle = region;
  for (Interval& along : middle) along.low = along.high = along.low + along.width() / 2;
  if (wild && is_wild(enclose(middle, times, true))) return false;
  if (cells_across(region) <= 1e-6 * grain_) return true;
  const auto [lower, upper] = halves(region);
  return is_calm(lower, times) && is_calm(upper, times);
}

}  // namespace upwindx
