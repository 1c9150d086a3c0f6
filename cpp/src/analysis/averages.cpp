#include "analysis/averages.hpp"

#include "simd/whole_arrays.hpp"

namespace upwindx {

double one_sided_sum(const Filter& filter, const Domain& domain, Index side, double length,
                     std::span<const double> v, double* out, const Execution& execution) {
  Discretization discretization(filter, Measure::axes(1), domain, {}, execution);
  const auto terms = [&](EngineKind engine) {
    return std::vector{
        Term{{discretization.moments(0, engine).front().weights.scaled(side, length)}}};
  };
  discretization.choose_engine(domain, terms);
  finite_range(v, "u", execution);
  const double time = 0;
  Ghosts ghosts{};
  domain.boundary.sample({&time, 1}, {&ghosts, 1});
  make_convolution(discretization.engine(), {domain, terms(discretization.engine())}, execution)
      ->apply(v.data(), ghosts, Update(domain.grid, out, v.data(), v.data()));
  return discretization.unresolved();
}

}  // namespace upwindx
