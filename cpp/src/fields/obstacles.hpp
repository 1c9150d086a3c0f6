#pragma once

// Features of a coefficient that hold back less than they seem to. Each search returns a cell.

#include <optional>

#include "mesh/factors.hpp"

namespace upwindx {

/// One where the factor is 0, which is not within `least_width` of a part of an obstacle that is so
/// thick along every axis. The rim of a thick obstacle may be thin.
std::optional<Index> find_thin_obstacle(const Domain& domain, const CellFactors& factors,
                                        double least_width);

/// One in which k is far from constant, while no cell beside it has a lower average. The factors
/// are k or its root. `squares` writes the averages of k² in some cells of a row.
std::optional<Index> find_hidden_dip(const Domain& domain, const CellFactors& factors, bool roots,
                                     const std::function<void(Stretch, double*)>& squares);

}  // namespace upwindx
