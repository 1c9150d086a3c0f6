#pragma once

#include <optional>
#include <vector>

#include "equations/equation.hpp"
#include "formula/enclosure.hpp"
#include "time/scan.hpp"

namespace upwindx {

/// How closely a step must follow a forcing.
struct Closeness {
  /// The most that an angle in a formula may change.
  double radians;
  /// How far it may be from a polynomial: as a share of its change in the step, or of its range.
  double of_change;
  double of_range;
  /// Of that polynomial, which the method integrates exactly: 1 or 2.
  int degree;
  /// Whether that also holds for the flux of a boundary value.
  bool of_flux;
};

/// A forcing that is a function of t alone.
class Signal {
 public:
  Signal(const Forcing& forcing, double start, const Closeness& closeness);
  Signal(const Signal&) = delete;
  Signal& operator=(const Signal&) = delete;
  ~Signal() = default;

  const std::string& name() const { return forcing_.name; }
  bool is_boundary_value() const { return forcing_.axis.has_value(); }
  /// The other functions then serve from `from` on, for a run up to `end`.
  void cover(double end, double from, const Warn& warn);
  /// Of samples over the run.
  Interval range();
  /// The first time in (low, high] that is just past one of those features of an Enclosure.
  std::optional<double> find(unsigned features, Interval times, const Warn& warn);
  /// The first knot of a table that steps of that length should not pass over.
  std::optional<double> next_corner(Interval times, double step);
  /// Whether one step over those times, which hold no jump, is close enough.
  bool is_resolved(Interval times, const Scheme& scheme);

 private:
  const Enclosure& enclose(Interval times);
  double at(double t) { return program_.at(t, values_); }
  bool changes_branch(Interval times, unsigned features);
  std::optional<double> search(unsigned features, Interval times, int& effort);
  template <class Visit>
  void for_each_knot(Interval times, const Visit& visit);
  bool is_close(std::span<const double> values, const std::function<double()>& range,
                double slack) const;

  const Forcing& forcing_;
  Closeness closeness_;
  Interval run_;
  std::optional<FunctionScan> scan_;
  Program program_;
  Enclosures enclosures_;
  std::optional<Interval> range_;
  std::vector<double> values_;
  std::vector<double> places_;  ///< of the samples in a step, from 0 to 1
};

}  // namespace upwindx
