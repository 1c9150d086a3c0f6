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

void Equation::rhs(std::span<const double> u, double t, std::span<double> rate,
                   const Execution& execution) const {
  if (rate.size() != u.size()) refuse("rate must have the size of u");
  std::vector<Instant> at(1);
  const std::unique_ptr<Scheme> scheme = fit(values_at(u, t, at[0].ghosts, execution), execution);
  sample({&t, 1}, at);
  const std::vector<double> scalars(traits_.scalars);
  std::vector<double> unused(traits_.scalars);
  scheme->rate(execution)->apply(at[0], {u.data(), scalars}, Update(domain_.grid, rate.data()),
                                 unused);
}

double Equation::max_time_step(std::span<const double> u, const Execution& execution) const {
  Ghosts ghosts{};
  const std::unique_ptr<Scheme> scheme = fit(values_at(u, 0, ghosts, execution), execution);
  const double rate = scheme->transport_rate + scheme->reaction_rate;
  return rate > 0 ? 1 / rate : infinity;
}

}  // namespace upwindx
