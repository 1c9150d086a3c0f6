#pragma once

// The kinds of source, and an equation with one.

#include "equations/equation.hpp"
#include "upwindx/source.hpp"

namespace upwindx {

/// Any formula in x, t and u. `own` places the cells that it covers, and `whole` those of all
/// processes. It is averaged over each cell, with the cell's average for u.
std::shared_ptr<Source> formula_source(const Program& formula, const Placement& own,
                                       const Placement& whole, const Execution& execution);

/// Cell averages at some times. `place` is the index of the array over t, with a fraction between
/// two of them, and `gauge` is any function of t that varies as they do.
std::shared_ptr<Source> array_source(std::shared_ptr<const double> arrays, Index cells, Table place,
                                     const Program& gauge);

/// Writes the source in all cells. It is only called by one thread at a time.
using SourceFunction =
    std::function<void(double t, std::span<const double> u, std::span<double> s)>;

/// `gauges` are functions of t that vary as it does.
std::shared_ptr<Source> called_source(SourceFunction function, bool reacts,
                                      const std::vector<Function>& gauges);
std::shared_ptr<Source> called_source(std::shared_ptr<const SourceSum> sum, Index cells);

/// The source covers the equation's own cells. The slabs of the result have none.
std::shared_ptr<Equation> with_source(std::shared_ptr<const Equation> equation,
                                      std::shared_ptr<const Source> source);

/// For each axis and side: null, or the values of u beyond that side of the whole grid. Their cells
/// are those of a grid with the other axes.
using Profiles = std::array<std::array<std::shared_ptr<const Source>, 2>, 3>;
/// The equation's own boundary must be outflow on those sides. A source goes on top of the result.
std::shared_ptr<Equation> with_profiles(std::shared_ptr<const Equation> equation,
                                        Profiles profiles);

}  // namespace upwindx
