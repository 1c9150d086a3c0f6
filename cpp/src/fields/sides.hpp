#pragma once

// Boundary values that are given as Sources, so that they may vary along a side.

#include <memory>
#include <string>
#include <vector>

#include "fields/follower.hpp"
#include "mesh/domain.hpp"

namespace upwindx {

/// For each axis and side: null, or the values of u beyond that side of the whole grid. Their cells
/// are those of a grid with the other axes.
using Profiles = std::array<std::array<std::shared_ptr<const Source>, 2>, 3>;

void list_forcings(const Domain& domain, const Profiles& profiles, std::vector<Forcing>& all);
/// Whether any varies in time, and can only be sampled.
bool is_sampled(const Profiles& profiles);

/// Every process evaluates all of a side, so that they agree on its range.
class SideValues {
 public:
  /// Its arguments must outlive it.
  SideValues(const Domain& domain, const Profiles& profiles, const Execution& execution);

  /// Returns their range.
  Interval write(double t, Outside& outside);

 private:
  struct OneSide {
    int axis;
    int upper;
    std::unique_ptr<Follower> follower;
    Buffer whole;
    Buffer held;  ///< for the rows of this process
    Interval range;
  };

  void update(OneSide& side, double t) const;

  const Domain& domain_;
  std::vector<OneSide> sides_;
};

}  // namespace upwindx
