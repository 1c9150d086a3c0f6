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

}  // namespace upwindx
