#pragma once

#include "equations/equation.hpp"
#include "upwindx/source.hpp"

namespace upwindx {

/// The equation with a right-hand side, whose fields cover its own cells. Its slabs have none.
std::shared_ptr<Equation> with_source(std::shared_ptr<const Equation> equation,
                                      std::shared_ptr<const SourceSum> source);

}  // namespace upwindx
