#pragma once

// An equation's share for one of several processes.
//
// It has the same weights and boundary as the whole, on fewer rows. What it finds beyond its halo
// is wrong, but a stage carries that no further than the halo is wide, and then the halo is
// replaced.

#include "equations/equation.hpp"
#include "upwindx/slab.hpp"

namespace upwindx {

/// The halo that some rows need for that method. On a periodic axis it wraps round.
Slab find_slab(const Equation& equation, Stretch rows, const Method& method);

/// The equation on a slab and its halo.
std::shared_ptr<Equation> on_slab(const Equation& equation, const Slab& slab);

}  // namespace upwindx
