// The entropy balance. Both of its terms are sums over the taps of functions that follow the sonic
// points of the flux, so the model's own engine computes them, at any width of filter.
//
// The flux term integrates η' against df. The dissipation integrates f against dη', jumps included:
//     ∫_a^b (η'(s) - η'(a)) dp(s) = [η' p - ∫ p dη']_a^b - η'(a) [p]_a^b.

#include "analysis/entropy.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "approximation/flux_tables.hpp"
#include "equations/upwind/upwind.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// Joins up primitive(f, η') from the pieces of each component.
template <class Primitive>
FittedFlux integrate(const FittedFlux& flux, const Piecewise& slope, Primitive primitive) {
  FittedFlux result{{}, std::vector<double>(flux.levels.size())};
  for (const Piecewise& f : flux.components) {
    const std::vector<double> ends = common_breakpoints(std::vector{f, slope}, f.domain());
    std::vector<Piece>& pieces = result.components.emplace_back().pieces;
    for (std::size_t k = 1; k < ends.size(); ++k) {
      Polynomial p = primitive(f.on(ends[k - 1], ends[k]).polynomial,
                               slope.on(ends[k - 1], ends[k]).polynomial);
      // At a jump of η' the two terms of the integration by parts jump alike, so both are
      // continuous.
      p.coefficients[0] += (pieces.empty() ? 0 : pieces.back().polynomial(1)) - p(-1);
      pieces.push_back({ends[k - 1], ends[k], std::move(p)});
    }
  }
  return result;
}

Polynomial against_flux(const Polynomial& f, const Polynomial& slope) {
  return slope.times(f.derivative()).antiderivative();
}

Polynomial by_parts(const Polynomial& f, const Polynomial& slope) {
  Polynomial result = slope.times(f);
  result.add(-1, f.times(slope.derivative()).antiderivative());
  return result;
}

Piecewise fit_slope(const Function& entropy, Interval domain) {
  Piecewise slope;
  try {
    slope = Flux::from_functions({entropy}).fit(domain, 0).components.front();
  } catch (const std::invalid_argument&) {
    refuse("entropy must be finite and have a bounded slope on the data's range [", domain.low,
           ", ", domain.high, "]");
  }
  for (Piece& piece : slope.pieces) piece = piece.derivative();
  return slope;
}

}  // namespace

void entropy_balance(const Equation& equation, const Function& entropy, std::span<const double> u,
                     double t, std::span<double> flux_term, std::span<double> dissipation,
                     const Execution& execution) {
  if (flux_term.size() != u.size() || dissipation.size() != u.size())
    refuse("the terms must have the size of u");
  const auto* upwind = dynamic_cast<const UpwindEquation*>(&equation);
  if (upwind == nullptr || upwind->is_uneven() ||
      upwind->discretization().reconstruction().order() != 1)
    refuse(
        "the entropy balance is that of upwind filtering at order 1, without a source, a "
        "coefficient, "
        "walls, flows or values that vary along a side");
  Instant at;
  const Interval range = equation.ranges_at(u, t, at.outside.values, execution).front();
  const SplitFlux flux = upwind->split_flux(range, execution);
  const Piecewise slope = fit_slope(entropy, range);
  const auto apply = [&](const SplitFlux& parts, double* out) {
    upwind->rate(parts, range, execution)
        ->apply(at, {u.data(), {}}, Update(equation.domain().grid, out), {});
  };

  apply(flux, flux_term.data());  // for now, the rate
  apply(flux.carrying(integrate(flux.flux(), slope, by_parts)), dissipation.data());
  const FluxTables tables({{slope}, {0.0}});
  for_chunks(std::ssize(u), execution, [&](Index first, Index count) {
    constexpr Index run = 512;
    std::array<double, run> slopes{};
    for (Index start = first; start < first + count; start += run) {
      const Index length = std::min(run, first + count - start);
      std::array<double, run> values{};
      std::copy_n(u.data() + start, length, values.data());
      kernels().evaluate(tables.curve(2), values.data(), slopes.data(),
                         round_up(length, max_lanes));
      for (Index k = 0; k < length; ++k) {
        // Where it is 0, round-off can leave it on either side.
        dissipation[start + k] =
            std::max(dissipation[start + k] - slopes[k] * flux_term[start + k], 0.0);
      }
    }
  });
  apply(flux.carrying(integrate(flux.flux(), slope, against_flux)), flux_term.data());
}

}  // namespace upwindx
