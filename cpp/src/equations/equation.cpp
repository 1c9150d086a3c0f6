#include "equations/equation.hpp"

#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"

namespace upwindx {

Interval Equation::sample(std::span<const double> times, std::vector<Instant>& instants) const {
  std::vector<Ghosts> ghosts(times.size());
  const Interval range = domain_.boundary.sample(times, ghosts);
  instants.resize(times.size());
  for (std::size_t k = 0; k < times.size(); ++k) {
    instants[k].time = times[k];
    instants[k].ghosts = ghosts[k];
  }
  return range;
}

Interval Equation::values_at(std::span<const double> u, double t, Ghosts& ghosts,
                             const Execution& execution) const {
  if (std::ssize(u) != size())
    refuse("u has ", u.size(), " values, but the grid has ", size(), " cells");
  Interval range = finite_range(u, "u", execution);
  range.include(domain_.boundary.sample({&t, 1}, {&ghosts, 1}));
  return range;
}

std::vector<Forcing> Equation::forcings() const {
  std::vector<Forcing> all;
  for (Index k = 0; k < sides_of(domain_.grid); ++k) {
    const int axis = domain_.grid.first_axis() + static_cast<int>(k / 2);
    const Side& side = domain_.boundary.side(axis, static_cast<int>(k % 2));
    if (side.kind != Side::Kind::varying) continue;
    const auto* known = side.value.target<TimeFormula>();
    all.push_back({text_of("the boundary value at ", "xyz"[k / 2], "-+"[k % 2]),
                   known != nullptr ? known->program : nullptr,
                   {},
                   side.value,
                   axis});
  }
  return all;
}

std::vector<double> Equation::rhs(std::span<const double> u, double t, std::span<double> rate,
                                  const Execution& execution) const {
  if (rate.size() != u.size()) refuse("rate must have the size of u");
  Instant at{t};
  const std::unique_ptr<Scheme> scheme = fit(values_at(u, t, at.ghosts, execution), execution);
  const std::vector<double> scalars(traits_.scalars);
  std::vector<double> scalar_rates(traits_.scalars);
  const StageReport report = scheme->rate(execution)->apply(
      at, {u.data(), scalars}, Update(domain_.grid, rate.data()), scalar_rates);
  if (report.reaction == infinity) scheme->reaction_rate(t, u.data());  // for its message
  return scalar_rates;
}

double Equation::max_time_step(std::span<const double> u, const Execution& execution) const {
  Ghosts ghosts{};
  const Interval values = values_at(u, 0, ghosts, execution);
  const std::unique_ptr<Scheme> scheme = fit(values, execution);
  double reaction = scheme->reaction_rate(0, u.data());
  for (const double slope : scheme->reactions(0, values, 64))
    reaction = std::max(reaction, std::abs(slope));
  const double rate = scheme->transport_rate + reaction;
  return rate > 0 ? 1 / rate : infinity;
}

}  // namespace upwindx
