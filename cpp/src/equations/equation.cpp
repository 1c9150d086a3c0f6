#include "equations/equation.hpp"

#include "equations/abilities.hpp"
#include "fields/sensitivity.hpp"
#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"

namespace upwindx {

Interval Equation::sample(std::span<const double> times, std::vector<Instant>& instants) const {
  std::vector<Ghosts> ghosts(times.size());
  const Interval range = domain_.boundary.sample(times, ghosts);
  instants.resize(times.size());
  for (std::size_t k = 0; k < times.size(); ++k) {
    instants[k].time = times[k];
    instants[k].outside = ghosts[k];
  }
  return range;
}

std::unique_ptr<Scheme> Equation::fit(std::span<const Interval> ranges,
                                      const Execution& execution) const {
  RunStore store;
  return scheme({ranges, execution, store});
}

std::vector<Interval> Equation::ranges_at(std::span<const double> u, double t, Ghosts& ghosts,
                                          const Execution& execution) const {
  if (std::ssize(u) != size())
    refuse("u has ", u.size(), " values, but the grid has ", size(), " cells");
  std::vector<Interval> ranges;
  const Index cells = domain_.grid.cells();
  for (Index field = 0; field < layout_.field_count(); ++field) {
    ranges.push_back(finite_range(u.subspan(field * cells, cells), "u", execution));
    ranges.back().include(implied(t, field, execution));
  }
  ranges.front().include(domain_.boundary.sample({&t, 1}, {&ghosts, 1}));
  if (const auto* peaks = find_ability<FindsPeaks>(*this))
    ranges.front() = peaks->with_peaks(u.data(), ranges.front(), execution);
  return ranges;
}

std::vector<Forcing> Equation::forcings() const {
  std::vector<Forcing> all;
  for (Index k = 0; k < sides_of(domain_.grid); ++k) {
    const int axis = domain_.grid.first_axis() + static_cast<int>(k / 2);
    const Side& side = domain_.boundary.side(axis, static_cast<int>(k % 2));
    const bool is_flow = side.kind == Side::Kind::flow;
    if (side.kind != Side::Kind::varying && !is_flow) continue;
    const auto* known = side.value.target<TimeFormula>();
    all.push_back(
        {text_of(is_flow ? "the flow at " : "the boundary value at ", "xyz"[k / 2], "-+"[k % 2]),
         known != nullptr ? known->program : nullptr,
         {},
         side.value,
         is_flow ? std::nullopt : std::optional(axis)});
  }
  return all;
}

std::vector<double> Equation::rhs(std::span<const double> u, double t, std::span<double> rate,
                                  const Execution& execution) const {
  if (rate.size() != u.size()) refuse("rate must have the size of u");
  Instant at{t};
  std::vector<Interval> ranges = ranges_at(u, t, at.outside.values, execution);
  const std::vector<double> scalars(layout_.scalar_count());
  std::vector<double> scalar_rates(layout_.scalar_count());
  while (true) {
    const std::unique_ptr<Scheme> scheme = fit(ranges, execution);
    StageReport report = scheme->rate(execution)->apply(
        at, {u.data(), scalars}, Update(domain_.grid, rate.data()), scalar_rates);
    if (report.reaction == infinity)
      report_reaction(*scheme, t, u.data(), report);  // for its message
    if (ranges.front().contains(report.needed)) return scalar_rates;
    ranges.front().include(report.needed);
  }
}

double Equation::max_time_step(std::span<const double> u, const Execution& execution) const {
  Ghosts ghosts{};
  std::vector<Interval> values = ranges_at(u, 0, ghosts, execution);
  for (Index field = 0; field < layout_.field_count(); ++field) {
    const Interval ends = limits(values[field], field);
    for (const double end : {ends.low, ends.high}) {
      if (std::isfinite(end)) values[field].include(end);
    }
  }
  const std::unique_ptr<Scheme> scheme = fit(values, execution);
  double reaction = 0;
  if (const auto* sources = find_ability<Reaction>(*scheme)) {
    StageReport report;
    sources->report_reaction(0, u.data(), report);
    reaction = std::max(report.reaction, sources->steepest_reaction(0)) +
               reaction_from(report.sensitivity, values);
  }
  const double rate = scheme->transport_rate * scheme->wave_rate(0, u.data()).total() + reaction;
  return rate > 0 ? 1 / rate : infinity;
}

}  // namespace upwindx
