#include "equations/abilities.hpp"

namespace upwindx {

const double* open_cells_of(const Equation& equation) {
  const auto* obstacles = find_ability<HasObstacles>(equation);
  return obstacles != nullptr ? obstacles->open_cells() : nullptr;
}

void report_reaction(const Scheme& scheme, double t, const double* fields, StageReport& report) {
  if (const auto* sources = find_ability<Reaction>(scheme))
    sources->report_reaction(t, fields, report);
}

std::optional<std::vector<Index>> sealed_cells_of(const Equation& equation) {
  if (const auto* own = dynamic_cast<const SealsCells*>(&equation)) return own->sealed_cells();
  const double* open = open_cells_of(equation);
  if (open == nullptr) return {};
  std::vector<Index> sealed;
  for (Index i = 0, count = equation.domain().own_cells().count; i < count; ++i) {
    if (open[i] == 0) sealed.push_back(i);
  }
  return sealed;
}

std::unique_ptr<Stepper> fused_stepper_of(const Scheme& scheme, const Method& method,
                                          const Execution& execution, const Source* source) {
  const auto* maker = dynamic_cast<const MakesFusedStepper*>(&scheme);
  return maker != nullptr ? maker->fused_stepper(method, execution, source) : nullptr;
}

}  // namespace upwindx
