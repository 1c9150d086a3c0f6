#pragma once

#include "formula/enclosure.hpp"
#include "formula/forcing.hpp"

namespace upwindx {

/// A forcing in which t is bound up with x or u, such as a moving source.
class Pattern {
 public:
  Pattern(const Forcing& forcing, double radians);

  const std::string& name() const { return forcing_.name; }
  /// Whether in one step over those times it is nowhere rough, changes by a small part of its size,
  /// and has no edge that moves by much of a cell, or of a smaller feature. u is a typical value.
  bool is_resolved(Interval times, Interval run, double u);

 private:
  using Region = std::array<Interval, 3>;

  const Enclosure& enclose(const Region& region, Interval times, bool in_time);
  std::pair<Region, Region> halves(const Region& region) const;
  double cells_across(const Region& region) const;
  void survey(Interval run);
  bool is_wild(const Enclosure& found) const;
  std::vector<std::pair<Index, Enclosure>> edges(const Region& region, Interval times);
  bool edges_are_slow(const Region& region, Interval times);
  bool edges_emerge_slowly(Interval times);
  bool is_calm(const Region& region, Interval times);

  const Forcing& forcing_;
  Enclosures enclosures_;
  double radians_;
  Region whole_{};
  Vector3 spacing_{};
  std::array<double, 2> surveyed_{infinity, infinity};  ///< the end of the run, and u
  double grain_ = 1;  ///< the size of its largest feature, in cells, if that is less than 1
  double largest_change_ = 0;
  bool follows_edges_ = true;
  int effort_ = 0;
};

}  // namespace upwindx
