#include "analysis/averages.hpp"

#include "simd/whole_arrays.hpp"

namespace upwindx {

OneSidedSum::OneSidedSum(const Filter& filter, Domain domain, Index side, double length,
                         const Execution& execution)
    : domain_(std::move(domain)),
      side_(side),
      length_(length),
      weights_(filter, Measure::axes(1), domain_, {}, execution) {
  weights_.choose_engine(domain_, [&](EngineKind engine) { return terms(engine); });
}

void OneSidedSum::apply(std::span<const double> v, double* out, const Execution& execution) const {
  finite_range(v, "u", execution);
  const double time = 0;
  Ghosts ghosts{};
  domain_.boundary.sample({&time, 1}, {&ghosts, 1});
  make_convolution(weights_.engine(), {domain_, terms(weights_.engine())}, execution)
      ->apply(v.data(), ghosts, Update(domain_.grid, out, v.data(), v.data()));
}

}  // namespace upwindx
