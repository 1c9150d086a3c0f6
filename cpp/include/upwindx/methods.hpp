#pragma once

#include <span>
#include <string_view>
#include <vector>

namespace upwindx {

/// One stage of a Runge-Kutta method in two registers, which both start as the solution:
///     v ← base + weight (v + fraction dt L(v, t + time dt) - base)
///     base ← base + rebase (v - base)
/// Written as differences, a stage leaves a constant state exactly as it is.
struct Stage {
  double time;
  double fraction;
  double weight;
  double rebase = 0;
};

/// A strong-stability-preserving method: a convex combination of forward Euler steps.
struct Method {
  std::string_view name;
  int order;
  std::vector<Stage> stages;

  /// Its largest monotone step, in units of that of forward Euler.
  double step_factor() const { return 1 / stages.front().fraction; }
  bool rebases() const;
};

std::span<const Method> methods();
const Method& find_method(std::string_view name);

}  // namespace upwindx
