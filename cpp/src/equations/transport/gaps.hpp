#pragma once

// A velocity is taken at the faces, so it can miss what a formula does between them.

#include <optional>

#include "formula/averager.hpp"

namespace upwindx {

/// A cell in which the formula's average is far from its values at all the faces around, along
/// `axis`. Only a formula that jumps along that axis is searched.
std::optional<Index3> find_missed_stretch(const Program& velocity, const Placement& placement,
                                          int axis, const Execution& execution);

}  // namespace upwindx
