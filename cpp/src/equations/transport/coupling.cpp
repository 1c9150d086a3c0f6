#include "equations/transport/coupling.hpp"

#include <algorithm>
#include <cmath>

#include "formula/evaluator.hpp"

namespace upwindx {
namespace {

/// For a quantity q.
struct QuantityBounds {
  double size = 0;             ///< the largest |q|
  double gain = 0;             ///< the sum over the species of the largest |∂q/∂u| |m|
  std::vector<double> slopes;  ///< the largest |∂q/∂u| for each species
};

QuantityBounds sample_quantity(const TransportEquation& equation, const Program& formula,
                               std::span<const Interval> ranges,
                               std::span<const Mobility> mobilities) {
  constexpr Index count = Evaluator::block;
  const Laws& laws = equation.laws();
  const Placement whole = equation.whole();
  const Buffer points = Buffer::zeros((formula.slots() + 3) * count);
  const auto row = [&](Index k) { return points.data() + k * count; };
  const auto range_of = [&](int slot) {
    if (slot < time_slot)
      return Interval{whole.origin[slot],
                      whole.center(plus(whole.grid.shape(), {-1, -1, -1}))[slot]};
    if (slot >= laws.first_array()) return laws.arrays[slot - laws.first_array()].range;
    return slot >= first_field_slot && slot < laws.first_average() ? ranges[slot - first_field_slot]
                                                                   : Interval{0, 0};
  };
  Evaluator evaluator(formula);
  for (int slot = 0; slot < formula.slots(); ++slot) {
    const Interval range = range_of(slot);
    // Multiples of irrational numbers spread evenly, and the first two points are corners.
    for (Index k = 0; k < count; ++k) {
      const double share = k < 2 ? static_cast<double>(k)
                                 : std::fmod(static_cast<double>(k) * std::cbrt(2.5 + 3 * slot), 1);
      row(slot)[k] = std::lerp(range.low, range.high, share);
    }
    evaluator.set(slot, row(slot));
  }
  double* values = row(formula.slots());
  double* nudged = values + count;
  double* slopes = nudged + count;
  evaluator.run(count);
  std::copy_n(evaluator.result(), count, values);
  QuantityBounds found{.slopes = std::vector<double>(ranges.size())};
  for (const double value : std::span(values, count))
    found.size = std::max(found.size, std::isfinite(value) ? std::abs(value) : 0);
  for (const int slot : formula.field_slots()) {
    if (slot >= laws.first_average()) continue;
    const Interval range = range_of(slot);
    const double nudge = 1e-2 * (range.width() > 0 ? range.width() : range.magnitude());
    if (nudge == 0) continue;
    for (Index k = 0; k < count; ++k)
      nudged[k] = row(slot)[k] + (row(slot)[k] + nudge > range.high ? -nudge : nudge);
    evaluator.set(slot, nudged);
    evaluator.run(count);
    std::fill_n(slopes, count, 0.0);
    kernels().add_change(values, evaluator.result(), evaluator.result(), 1 / nudge, slopes, count);
    evaluator.set(slot, row(slot));
    const double steepest = kernels().extremes(slopes, count).high;
    found.slopes[slot - first_field_slot] = steepest;
    found.gain += steepest * mobilities[slot - first_field_slot].size;
    found.size = std::max(found.size, steepest * range.magnitude());
  }
  return found;
}

}  // namespace

std::vector<Coupling> find_couplings(const TransportEquation& equation,
                                     std::span<const Interval> ranges,
                                     std::span<const Mobility> mobilities) {
  const Laws& laws = equation.laws();
  std::vector<QuantityBounds> quantities;
  quantities.reserve(laws.quantities.size());
  for (const Quantity& quantity : laws.quantities)
    quantities.push_back(sample_quantity(equation, quantity.formula, ranges, mobilities));
  std::vector<Coupling> all;
  for (std::size_t k = 0; k < laws.averages.size(); ++k) {
    const QuantityBounds& quantity = quantities[laws.sums[laws.averages[k].sum].quantity];
    const AverageNorms& norms = equation.norms(static_cast<Index>(k));
    Coupling& coupling = all.emplace_back(Coupling{1e-5 * quantity.size * norms.size});
    for (int a = 0; a < 3; ++a) coupling.gains[a] = quantity.gain * norms.responses[a];
    coupling.response = {{0, quantity.size * norms.size}, quantity.slopes};
    for (double& gain : coupling.response.gains) gain *= norms.size;
  }
  return all;
}

}  // namespace upwindx
