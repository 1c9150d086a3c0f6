#pragma once

#include <memory>
#include <optional>
#include <string>

#include "formula/averager.hpp"

namespace upwindx {

/// Something that varies in time, which the steps must follow.
struct Forcing {
  std::string name;
  /// A formula in t; with a placement, also in x and u, and any field in it counts as 1.
  std::shared_ptr<const Program> formula;
  std::optional<Placement> placement;
  /// In place of a formula: a function of t, which can only be sampled.
  Function opaque;
  /// For a boundary value, the axis whose flux turns it into a flow.
  std::optional<int> axis;
};

/// Lists its parts of t alone, and itself if t is bound up with x or u in it.
void add_forcings(const Program& formula, const Placement& whole, const std::string& name,
                  std::vector<Forcing>& all);

}  // namespace upwindx
