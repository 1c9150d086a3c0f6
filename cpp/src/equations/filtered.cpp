#include "equations/filtered.hpp"

#include <stdexcept>

#include "equations/fifth/peaks.hpp"

namespace upwindx {

FilteredEquation::FilteredEquation(const Filter& filter, const Measure& measure,
                                   const Domain& domain, const ModelOptions& options,
                                   const Execution& execution)
    : Equation(domain),
      filter_(filter),
      discretization_(
          std::make_shared<Discretization>(filter, measure, domain, options, execution)) {
  traits_.tolerance = options.tolerance;
  traits_.hop = filter.alpha() * filter.reach(1e-3);
  traits_.fifth_order = discretization_->reconstruction().is_corrected();
}

void FilteredEquation::weigh_nodes(const ModelOptions& options, const Execution& execution) {
  for (int a = domain_.grid.first_axis(); traits_.fifth_order && a < 3; ++a) {
    node_weights_[a] = std::make_shared<NodeWeights>(filter_, domain_, a, options,
                                                     discretization_->engine(), execution);
  }
}

double FilteredEquation::correction_bytes() const {
  if (!traits_.fifth_order) return 0;
  double bytes = 8.0 * static_cast<double>(size());
  for (int a = domain_.grid.first_axis(); a < 3; ++a) bytes += node_weights(a).bytes(domain_);
  return bytes;
}

/// An end stays where it is if the law is not defined beyond it, or if a zero of the flux is there.
Interval FilteredEquation::with_peaks(const double* u, Interval range,
                                      const Execution& execution) const {
  if (!traits_.fifth_order) return range;
  const Interval wider = with_smooth_peaks(domain_, u, range, execution);
  if (range.contains(wider)) return range;
  const Interval ends = limits(range, 0);
  const auto can_fit = [&](Interval values) {
    try {
      return range.contains(values) || fit(values, execution) != nullptr;
    } catch (const std::invalid_argument&) {
      return false;
    }
  };
  const Interval lower{std::clamp(ends.low, wider.low, range.low), range.high};
  const Interval upper{range.low, std::clamp(ends.high, range.high, wider.high)};
  return {can_fit(lower) ? lower.low : range.low, can_fit(upper) ? upper.high : range.high};
}

}  // namespace upwindx
