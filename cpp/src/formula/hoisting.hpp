#pragma once

#include <vector>

#include "formula/program.hpp"

namespace upwindx {

/// The cell average of a formula, as a formula in t, u and the cell averages of some fields.
/// Averaging is linear, so it passes through sums, and through factors and choices that do not
/// depend on x. The fields are what is left, and often depend on x alone.
struct Hoisted {
  explicit Hoisted(const Program& formula);

  Program outer;
  int first_slot;               ///< after those of the formula's own inputs
  std::vector<Program> fields;  ///< field k is in slot first_slot + k
};

/// The largest parts of a formula that depend on t alone.
std::vector<Program> parts_of_time(const Program& formula);

/// Whether t enters it only through `parts_of_time`.
bool keeps_time_apart(const Program& formula);

/// Whether it stays the same between jumps in t.
bool only_switches(const Program& formula);

/// Whether it is a + b u, with any a and b that do not depend on u.
bool is_affine_in_u(const Program& formula);

}  // namespace upwindx
