#pragma once

#include <optional>
#include <vector>

#include "fields/pass.hpp"

namespace upwindx {

/// Keeps an array up to date with a Source that does not depend on u.
class Follower {
 public:
  Follower(const Source& source, const Index3& cells, const Execution& execution)
      : source_(source), pass_(source, cells, {0, 0}, execution) {}

  /// Whether the values at t may differ from those at the time that it was last asked about.
  bool moves_to(double t) {
    std::vector<double> phase = source_.phase(t);
    if (phase_ == phase) return false;
    phase_ = std::move(phase);
    return true;
  }
  /// Returns their range, which is infinite if one of them is not finite.
  Interval write(double t, double* values) {
    const SourceTotals found = pass_.run({.t = t, .u = values, .copy = values}).front();
    return std::isfinite(found.size) ? found.reached : Interval{-infinity, infinity};
  }
  bool in_doubt() const { return pass_.in_doubt(); }

 private:
  const Source& source_;
  SourcePass pass_;
  std::optional<std::vector<double>> phase_;
};

/// Its forcings, as those of something else.
inline void add_forcings(const Source& source, const std::string& name, std::vector<Forcing>& all) {
  for (const Forcing& forcing : source.forcings()) all.emplace_back(forcing).name = name;
}

}  // namespace upwindx
