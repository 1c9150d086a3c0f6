#include "equations/filtered.hpp"

#include <cmath>
#include <stdexcept>

#include "equations/fifth/peaks.hpp"

namespace upwindx {

FilteredEquation::FilteredEquation(const Filter& filter, const Measure& measure,
                                   const Domain& domain, const ModelOptions& options,
                                   const Execution& execution)
    : Equation(domain),
      filter_(filter),
      discretization_(
          std::make_shared<Discretization>(filter, measure, domain, options, execution)),
      coefficient_use_{.roots = false, .least_width = filter.alpha() * filter.reach(1e-3)} {
  traits_.tolerance = options.tolerance;
  traits_.has_maximum_principle =
      !domain.boundary.has(Side::Kind::wall) && !domain.boundary.has(Side::Kind::flow);
  traits_.is_flux_corrected = discretization_->reconstruction().is_corrected();
}

std::vector<Forcing> FilteredEquation::forcings() const {
  std::vector<Forcing> all = Equation::forcings();
  if (coefficient_) coefficient_->list_forcings(all);
  return all;
}

std::shared_ptr<FilteredEquation> FilteredEquation::with_coefficient(
    std::vector<Coefficient::Rows> rows, double start, const Joiner& peers,
    const Execution& execution) const {
  const bool is_called = rows.front().source->traits().serial;
  auto copy = std::static_pointer_cast<FilteredEquation>(on(domain_));
  copy->coefficient_ = std::make_shared<Coefficient>(std::move(rows), domain_, coefficient_use_,
                                                     start, peers, execution);
  Traits& traits = copy->traits_;
  traits.has_maximum_principle = false;
  traits.wave_rate_varies = !copy->coefficient_->is_steady();
  if (is_called && traits.wave_rate_varies) traits.max_step_fraction = cautious_step_fraction;
  copy->adapt();
  return copy;
}

void FilteredEquation::inspect_flows(const Inspection& now) const {
  const MassBudget budget(now.state.scalars, domain_.grid);
  for (int upper = 0; upper < 2; ++upper) {
    if (domain_.boundary.side(2, upper).kind != Side::Kind::flow) continue;
    const double shortfall = std::abs(budget.shortfall[upper]);
    if (!(shortfall > 1e-9 * std::abs(budget.passed[upper]))) continue;
    now.warn(name_of_shortfall(upper),
             text_of("the flow that is prescribed at x", "-+"[upper],
                     " cannot all pass: by t = ", now.time, " it is off by ",
                     text_of_digits(shortfall, 3), ". The mass budget keeps this shortfall"));
  }
}

void FilteredEquation::weigh_nodes(const ModelOptions& options, const Execution& execution) {
  for (int a = domain_.grid.first_axis(); traits_.is_flux_corrected && a < 3; ++a) {
    node_weights_[a] = std::make_shared<NodeWeights>(filter_, domain_, a, options,
                                                     discretization_->engine(), execution);
  }
}

double FilteredEquation::correction_bytes() const {
  if (!traits_.is_flux_corrected) return 0;
  double bytes = 8.0 * static_cast<double>(size());
  for (int a = domain_.grid.first_axis(); a < 3; ++a) bytes += node_weights(a).bytes(domain_);
  return bytes;
}

/// An end stays where it is if the law is not defined beyond it, or if a zero of the flux is there.
Interval FilteredEquation::with_peaks(const double* u, Interval range,
                                      const Execution& execution) const {
  if (!traits_.is_flux_corrected) return range;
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
