#pragma once

// The kinds of Source.

#include "fields/source.hpp"
#include "upwindx/source.hpp"

namespace upwindx {

/// Any formula in x, t and u. `own` places the cells that it covers, and `whole` those of all
/// processes. It is averaged over each cell, with the cell's average for u and any fields.
std::shared_ptr<Source> formula_source(const Program& formula, const Placement& own,
                                       const Placement& whole, const Execution& execution);

/// Cell averages at some times. `place` is the index of the array over t, with a fraction between
/// two of them, and `time_proxy` is any function of t that varies as they do.
std::shared_ptr<Source> array_source(std::shared_ptr<const double> arrays, Index cells, Table place,
                                     const Program& time_proxy);

/// Writes the source in all cells. It is only called by one thread at a time.
using SourceFunction =
    std::function<void(double t, std::span<const double> u, std::span<double> s)>;

/// `time_proxies` are functions of t that vary as it does.
std::shared_ptr<Source> called_source(SourceFunction function, bool reacts,
                                      const std::vector<Function>& time_proxies);
std::shared_ptr<Source> called_source(std::shared_ptr<const SourceSum> sum, Index cells);

}  // namespace upwindx
