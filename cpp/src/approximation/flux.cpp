#include "upwindx/flux.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "approximation/fit.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

[[noreturn]] void refuse_not_lipschitz(const std::string& name, double near, Interval range) {
  // The place is known only roughly, so 1e-17 should read as 0.
  const double unit = std::pow(10.0, std::floor(std::log10(range.width())) - 6);
  refuse(name, " is not Lipschitz on the data's range [", range.low, ", ", range.high,
         "]: it jumps, or its slope is unbounded, near u = ", std::round(near / unit) * unit + 0.0);
}

/// Data in single precision, or round-off in a formula, can be this far past the end of a flux.
double end_slack(Interval range) { return 1e-12 * range.width() + 0x1p-22 * range.magnitude(); }

/// The range without any sliver at its ends in which the function is NaN.
Interval defined_part(const Function& component, Interval range) {
  const auto defined = [&](double u) { return !std::isnan(sample(component, {&u, 1})[0]); };
  const auto inner_end = [&](double bad, double good) {
    if (defined(bad) || !defined(good)) return bad;
    for (int halving = 0; halving < 64; ++halving) {
      const double middle = bad + (good - bad) / 2;
      (defined(middle) ? good : bad) = middle;
    }
    return good;
  };
  const double slack = std::min(end_slack(range), range.width());
  return {inner_end(range.low, range.low + slack), inner_end(range.high, range.high - slack)};
}

Function finite_only(const std::string& name, const Function& component, Interval range) {
  return [&name, &component, range, part = defined_part(component, range)](
             std::span<const double> u, std::span<double> f) {
    std::vector<double> inside(u.begin(), u.end());
    for (double& value : inside) value = std::min(std::max(value, part.low), part.high);
    component(inside, f);
    for (std::size_t k = 0; k < u.size(); ++k) {
      if (std::isfinite(f[k])) continue;
      refuse(name, " is ", std::isnan(f[k]) ? "NaN" : "infinite", " at u = ", u[k],
             "; it must be finite and Lipschitz on the data's range [", range.low, ", ", range.high,
             "]");
    }
  };
}

/// A weak singularity such as u^0.9 or u log u can be fitted, by pieces that crowd towards it. It
/// shows in the steepest secant at the breakpoints, which keeps growing as the secants shorten.
void require_bounded_slope(const std::string& name, const Function& f, const Piecewise& fitted,
                           double shortest, double noise) {
  constexpr double ratio = 32;
  const Interval range = fitted.domain();
  if (fitted.pieces.size() == 1 || shortest * ratio * ratio > range.width() / 8) return;
  const std::vector<double> points = common_breakpoints({&fitted, 1}, range);
  std::array<double, 3> steepest{};
  double where = 0;
  double length = shortest * ratio * ratio;
  for (double& slope : steepest) {
    std::vector<double> u;
    for (const double point : points) {
      u.insert(u.end(),
               {std::max(point - length, range.low), point, std::min(point + length, range.high)});
    }
    const std::vector<double> values = sample(f, u);
    for (std::size_t k = 1; k < u.size(); ++k) {
      const double secant = std::abs(values[k] - values[k - 1]) / length;
      if (k % 3 != 0 && secant > slope) {
        slope = secant;
        where = points[k / 3];
      }
    }
    length /= ratio;
  }
  const double growth = steepest[2] - steepest[1];
  // Where f' is 0 at every breakpoint, the secants are all noise, which grows too.
  if (growth > 0.01 * steepest[2] + noise / shortest &&
      growth > 0.95 * (steepest[1] - steepest[0])) {
    refuse_not_lipschitz(name, where, range);
  }
}

FittedFlux fit_components(const std::string& name, const std::vector<Function>& components,
                          Interval range, double tolerance) {
  FittedFlux result;
  for (const Function& component : components) {
    const Function f = finite_only(name, component, range);
    const Survey survey(f, range, 2048);
    const double variation = survey.values.width();
    if (!(variation < 1e300)) refuse(name, " overflows on [", range.low, ", ", range.high, "]");
    const double level = survey.values.low + variation / 2;
    // The margin is for the derivative, which the fit gets less well than the values.
    const double error = std::max({std::min(tolerance, 1e-12) * variation / 16, survey.noise,
                                   std::numeric_limits<double>::min()});
    Fit fit = fit_pieces(f, survey, level, error, Jumps::forbidden);
    if (fit.outcome == Fit::Outcome::jump) refuse_not_lipschitz(name, fit.stopped_at, range);
    if (fit.outcome == Fit::Outcome::too_many_pieces) {
      refuse(name, " needs more than ", Fit::max_pieces, " polynomial pieces on the data's range [",
             range.low, ", ", range.high, "]: near u = ", fit.stopped_at,
             " it is noisy, not Lipschitz, or has too many kinks or oscillations; give it as a "
             "table");
    }
    const double shortest = std::max(1e4 * error / variation, 1e-10) * range.width();
    require_bounded_slope(name, f, fit.function,
                          std::max(shortest, 1e4 * epsilon * range.magnitude()), error);
    result.components.push_back(std::move(fit.function));
    result.levels.push_back(level);
  }
  return result;
}

/// Widens the range to at least `width`: towards 0, or the other way if the flux ends on that side.
FittedFlux fit_widened(const std::string& name, const std::vector<Function>& components,
                       Interval range, double width, double tolerance) {
  if (range.width() >= width) return fit_components(name, components, range, tolerance);
  Interval first{range.low, range.low + width};
  Interval second{range.high - width, range.high};
  if (range.low > width) std::swap(first, second);
  try {
    return fit_components(name, components, first, tolerance);
  } catch (const std::invalid_argument&) {
    return fit_components(name, components, second, tolerance);
  }
}

/// Constant data leave no interval to fit on. And on tiny values the round-off in a formula such as
/// exp(u) - 1 looks like a staircase, until it is seen from further away; a true jump stays one.
FittedFlux fit_functions(const std::string& name, const std::vector<Function>& components,
                         Interval range, double tolerance) {
  constexpr double small = 1e-4;
  const double least = range.magnitude() > 1e-290 ? 1e-6 * range.magnitude() : 1e-8;
  try {
    return fit_widened(name, components, range, least, tolerance);
  } catch (const std::invalid_argument& refusal) {
    if (std::max(range.width(), least) >= small) throw;
    try {
      return fit_widened(name, components, range, small, tolerance);
    } catch (const std::invalid_argument&) {
      throw std::invalid_argument(refusal.what());
    }
  }
}

FittedFlux cut_table(const std::string& name, const std::vector<double>& u,
                     const std::vector<std::vector<double>>& components, Interval range) {
  const Interval domain{u.front(), u.back()};
  const double slack = std::min(end_slack(domain), 1e-4 * domain.width());
  if (!Interval{domain.low - slack, domain.high + slack}.contains(range)) {
    refuse("the ", name, " table covers u in [", domain.low, ", ", domain.high,
           "], but the data's range is [", range.low, ", ", range.high, "]; extend the table");
  }
  const auto first = std::upper_bound(u.begin() + 1, u.end() - 1, range.low) - u.begin() - 1;
  const auto last = std::lower_bound(u.begin() + first + 1, u.end() - 1, range.high) - u.begin();
  FittedFlux result;
  for (const std::vector<double>& component : components) {
    const auto line = [&](const std::vector<double>& column) {
      return std::span(column).subspan(first, last - first + 1);
    };
    const Piecewise whole = Piecewise::linear(line(u), line(component));
    // Cutting the end pieces keeps round-off in proportion to the data, not to the table.
    const bool narrow = range.width() <= 4 * epsilon * range.magnitude();
    const std::vector<double> points =
        common_breakpoints({&whole, 1}, narrow ? whole.domain() : range);
    const double level = whole(range.low);
    Piecewise cut;
    for (std::size_t k = 1; k < points.size(); ++k) {
      cut.pieces.push_back(whole.on(points[k - 1], points[k]));
      cut.pieces.back().polynomial.coefficients[0] -= level;
    }
    result.components.push_back(std::move(cut));
    result.levels.push_back(level);
  }
  return result;
}

}  // namespace

Flux::Flux(std::vector<Function> components, Interval typical_range, Fitter fitter)
    : components_(std::move(components)),
      typical_range_(typical_range),
      fitter_(std::move(fitter)) {
  if (dimension() < 1 || dimension() > 3) refuse("a flux has 1 to 3 components, not ", dimension());
}

Flux Flux::from_functions(const std::vector<Function>& components) {
  return {components,
          {0.125, 0.875},
          [components](const std::string& name, Interval range, double tolerance) {
            return fit_functions(name, components, range, tolerance);
          }};
}

Flux Flux::from_table(const std::vector<double>& u,
                      const std::vector<std::vector<double>>& components) {
  const auto finite = [](const std::vector<double>& column) {
    return std::ranges::all_of(column, [](double value) { return std::isfinite(value); });
  };
  if (u.size() < 2 || !finite(u) ||
      std::ranges::adjacent_find(u, std::greater_equal{}) != u.end()) {
    refuse("a flux table needs at least 2 finite, increasing values of u");
  }
  std::vector<Function> lines;
  for (const std::vector<double>& component : components) {
    if (component.size() != u.size() || !finite(component)) {
      refuse("a flux table needs one finite value of f for each value of u");
    }
    lines.push_back(pointwise([u, component](double x) {
      if (!(x >= u.front() && x <= u.back())) return std::nan("");
      const auto k = std::upper_bound(u.begin(), u.end() - 1, x) - u.begin() - 1;
      return std::lerp(component[k], component[k + 1], (x - u[k]) / (u[k + 1] - u[k]));
    }));
  }
  return {std::move(lines),
          {u.front(), u.back()},
          [u, components](const std::string& name, Interval range, double) {
            return cut_table(name, u, components, range);
          }};
}

FittedFlux Flux::fit_as(const std::string& name, Interval range, double tolerance) const {
  if (!(range.width() >= 0 && range.width() < infinity)) {
    refuse("the data's range [", range.low, ", ", range.high, "] is empty or overflows");
  }
  return fitter_(name, range, tolerance);
}

Flux Flux::exchanged(int first, int second) const {
  Flux other = *this;
  std::swap(other.components_[first], other.components_[second]);
  other.fitter_ = [=, fitter = fitter_](const std::string& name, Interval range, double tolerance) {
    FittedFlux fitted = fitter(name, range, tolerance);
    std::swap(fitted.components[first], fitted.components[second]);
    std::swap(fitted.levels[first], fitted.levels[second]);
    return fitted;
  };
  return other;
}

}  // namespace upwindx
