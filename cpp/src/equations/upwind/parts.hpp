#pragma once

// The rate as a sum of convolutions of the parts g⁺ and -g⁻: as few as the flux allows.

#include <span>
#include <vector>

#include "approximation/flux_tables.hpp"
#include "equations/upwind/channels.hpp"

namespace upwindx {

struct Part {
  Splitting splitting;
  bool increasing;
  Combination combination{};
  /// For `make_pair_patch`: what is added to it, and whether it is nothing else.
  double shift = 0;
  bool is_constant = false;
};

/// Term k convolves part k.
struct PartTerms {
  std::vector<Part> parts;
  std::vector<Term> terms;
};

PartTerms part_terms(std::span<const Channel> channels, EngineKind engine);

/// Evaluates each component of f once, when it is first needed. Its arguments must outlive it.
std::unique_ptr<FieldPatch> make_part_patch(std::span<const Part> parts, const FluxTables& tables,
                                            const Reconstruction& reconstruction, Index capacity);

/// The same with the parts' shifts, and then times the factors if it is weighed. A constant
/// part takes no factors. A part that does not vary between a value and `anchor` must be 0 there.
std::unique_ptr<FieldPatch> make_pair_patch(std::span<const Part> parts, const FluxTables& tables,
                                            const Reconstruction& reconstruction, Index capacity,
                                            const CellFactors& factors, bool is_weighed,
                                            double anchor);

}  // namespace upwindx
