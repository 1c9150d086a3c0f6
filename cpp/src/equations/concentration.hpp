#pragma once

// Mass that gathers in one cell, as that of Burgers' equation does at a wall. The true solution has
// a point mass there, so u grows with the inflow and like 1/h, and the steps shrink as it does.

#include "equations/equation.hpp"

namespace upwindx {

/// Warns if that is why a range has grown, and throws if the run would stall. If the mass
/// `may_collapse` by its own attraction, the solution ends there; so it also throws once a peak
/// that traps its mass is far above all that was given.
void inspect_concentration(const Inspection& now, bool may_collapse);

}  // namespace upwindx
