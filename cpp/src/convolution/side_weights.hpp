#pragma once

// The weights of Crossings.

#include "convolution/crossings.hpp"

namespace upwindx {

/// All of a term's, with any recurrence written out and folded onto the grid.
std::vector<Tap> taps_of(const Domain& domain, const Term& term);

/// The boxes on which the terms have weights, still without those. Items of one place are together.
std::vector<Crossings::Item> items_at_sides(const Domain& domain, std::span<const Term> terms);

/// For the part of a filter that reaches past the whole grid, or right round a ring. They have
/// their weights.
std::vector<Crossings::Item> items_beyond(const Domain& domain, std::span<const Term> terms);

/// That of the weights for a box: padded, and 1 along an axis on which they are constant.
Index3 weight_extent(const Crossings::Place& place, const Box& cells);

/// Those of an item, on some of its cells.
void write_weights(const Domain& domain, const Term& term, const Crossings::Place& place,
                   const Box& cells, std::vector<double>& weights);

}  // namespace upwindx
