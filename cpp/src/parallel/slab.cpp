#include "parallel/slab.hpp"

#include <algorithm>

#include "equations/abilities.hpp"
#include "support/errors.hpp"

namespace upwindx {

Slab find_slab(const Equation& equation, Stretch rows, const Method& method) {
  const Grid& grid = equation.domain().grid;
  const Index size = grid.shape()[grid.first_axis()];
  if (rows.count < 1 || rows.first < 0 || rows.first + rows.count > size)
    refuse("a slab needs at least one of the grid's ", size, " rows");
  const auto reach =
      static_cast<Index>(std::min(equation.traits().reach, static_cast<double>(size)));
  const auto* fuses = dynamic_cast<const FusesSteps*>(&equation);
  const Index steps = fuses != nullptr ? fuses->fused_depth(method) : 0;
  const Index halo = steps > 0 ? steps * std::ssize(method.stages) * reach : reach;
  if (!equation.domain().boundary.periodic(grid.first_axis())) {
    return {rows, std::min(halo, rows.first), std::min(halo, size - rows.first - rows.count),
            steps};
  }
  // Halos that would overlap make up the whole ring, which a ray may circle any number of times.
  const Index others = size - rows.count;
  return 2 * halo < others ? Slab{rows, halo, halo, steps}
                           : Slab{rows, others / 2, others - others / 2, steps};
}

std::shared_ptr<Equation> on_slab(const Equation& equation, const Slab& slab) {
  const Domain& whole = equation.domain();
  Domain domain{whole.grid.with_rows(slab.before + slab.rows.count + slab.after), whole.boundary};
  domain.own.origin[whole.grid.first_axis()] = slab.before;
  domain.own.extent[whole.grid.first_axis()] = slab.rows.count;
  domain.halo_steps = slab.steps;
  domain.first_row = slab.rows.first - slab.before;
  domain.whole_rows = whole.whole_rows;
  domain.origin = whole.origin;
  domain.fringe = equation.traits().is_flux_corrected ? 1 : 0;
  return equation.on(domain);
}

}  // namespace upwindx
