#pragma once

#include "upwindx/boundary.hpp"
#include "upwindx/engine.hpp"
#include "upwindx/filter.hpp"
#include "upwindx/limiter.hpp"
#include "upwindx/measure.hpp"

namespace upwindx {

struct ModelOptions {
  EngineKind engine = EngineKind::automatic;
  /// The relative error allowed in the rate.
  double tolerance = 1e-12;
  /// 2 gives g⁺ and g⁻ a limited slope in each cell. It needs directions along the axes.
  int order = 1;
  Limiter limiter = Limiter::minmod;
};

/// Throws, with the reason, unless the engine can serve this problem. It is quick.
void require_engine(EngineKind engine, const Filter& filter, const Measure& measure,
                    const Grid& grid);
/// The same for the order.
void require_order(int order, const Measure& measure, const Grid& grid);

/// An upper estimate of the memory for building that model, found without computing any weight.
double model_bytes(const Filter& filter, const Grid& grid, const Measure& measure,
                   const Boundary& boundary, const ModelOptions& options);

}  // namespace upwindx
