#include "formula/forcing.hpp"

#include <utility>

#include "formula/hoisting.hpp"

namespace upwindx {

void add_forcings(const Program& formula, const Placement& whole, const std::string& name,
                  std::vector<Forcing>& all) {
  for (Program& part : parts_of_time(formula))
    all.push_back({name, std::make_shared<Program>(std::move(part))});
  if ((formula.inputs() & of_time) != 0 && (formula.inputs() & (of_space | of_value)) != 0)
    all.push_back({name, std::make_shared<Program>(formula), whole});
}

}  // namespace upwindx
