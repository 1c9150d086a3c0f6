#pragma once

#include <functional>
#include <span>
#include <vector>

#include "upwindx/function.hpp"

namespace upwindx {

/// field(x) of_time(t), or field(x) of_value(u). A factor that is empty counts as 1.
struct SourceTerm {
  std::vector<double> field;  ///< cell averages
  Function of_time;
  Function of_value;  ///< it is called on the cells' values, twice in every stage
};

/// The right-hand side s of u_t + div f(u) = s, as a sum.
struct SourceSum {
  std::vector<SourceTerm> terms;
  /// Any further s(x, t): it writes the cell averages at a time, and is called in every stage.
  std::function<void(double t, std::span<double> averages)> forcing;
};

}  // namespace upwindx
