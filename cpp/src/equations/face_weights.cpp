#include "equations/face_weights.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace upwindx {

FaceWeights::FaceWeights(Discretization& line, const Domain& domain, double tolerance)
    : line_(line), spacing_(domain.grid.spacing()[2]) {
  if (line.engine() != EngineKind::recursive) {
    for (const auto& [combination, weights, mass] : line.moments(0, EngineKind::direct)) {
      masses_.push_back(cell_masses(weights.taps, mass, domain.grid, domain.boundary.periodic(2),
                                    std::max(tolerance / 2, 1e-13)));
    }
  }
  line.choose_engine(domain, [&](EngineKind engine) { return terms(engine); });
  if (line.engine() == EngineKind::recursive) masses_.clear();
}

std::vector<Term> FaceWeights::terms(EngineKind engine) const {
  std::vector<Term> all;
  for (const auto& [combination, weights, mass] : line_.moments(0, engine)) {
    Term term{.total = mass, .margin = combination.margin()};
    if (const Recurrence* recurrence = weights.recurrence; recurrence == nullptr) {
      term.shares = {{masses_[all.size()]}};
    } else if (recurrence->knots.empty()) {  // the masses fall off as their differences do
      term.shares = {weights.scaled(1, std::exp(-recurrence->decay) / recurrence->total)};
    } else {
      term.shares = {weights.scaled(1, spacing_)};
      term.from_differences = true;
    }
    all.push_back(std::move(term));
  }
  return all;
}

std::vector<Combination> FaceWeights::combinations() const {
  std::vector<Combination> all;
  for (const Moment& moment : line_.moments(0, line_.engine()))
    all.push_back(moment.combination.mirrored());
  return all;
}

double FaceWeights::bytes() const {
  double total = tap_bytes(line_.rays());
  for (const std::vector<Tap>& masses : masses_)
    total += static_cast<double>(masses.size() * sizeof(Tap));
  return total;
}

}  // namespace upwindx
