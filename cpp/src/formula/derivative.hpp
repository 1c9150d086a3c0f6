#pragma once

#include "formula/program.hpp"

namespace upwindx {

/// With respect to one input. A jump has the slope 0, and a kink the mean of its two slopes.
Program derivative(const Program& program, int slot);

/// Whether the place of a jump along any of those inputs depends on that slot.
bool moves_a_jump(const Program& program, int slot, unsigned along);

}  // namespace upwindx
