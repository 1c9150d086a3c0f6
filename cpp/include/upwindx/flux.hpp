#pragma once

#include <functional>
#include <string>
#include <vector>

#include "upwindx/function.hpp"
#include "upwindx/piecewise.hpp"

namespace upwindx {

/// A flux on a range of values, as continuous piecewise polynomials.
struct FittedFlux {
  /// f_a(u) = levels[a] + components[a](u). Only differences of f matter to the scheme, so the
  /// constant is kept out of its arithmetic.
  std::vector<Piecewise> components;
  std::vector<double> levels;
};

/// The flux f of u_t + div f(u) = 0, with one component for each dimension.
class Flux {
 public:
  static Flux from_functions(const std::vector<Function>& components);
  /// Linear between the increasing values `u`, and undefined outside them.
  static Flux from_table(const std::vector<double>& u,
                         const std::vector<std::vector<double>>& components);

  int dimension() const { return static_cast<int>(components_.size()); }
  /// A range on which most fluxes are defined, for a look at this one before there are data.
  Interval typical_range() const { return typical_range_; }

  /// The flux on at least `range`, to `tolerance` of its variation there, or to the round-off in
  /// its own values if that is larger. Throws unless it is finite and Lipschitz on the range.
  FittedFlux fit(Interval range, double tolerance) const {
    return fit_as("flux", range, tolerance);
  }
  /// The same for a function that is no flux, which errors call by that name.
  FittedFlux fit_as(const std::string& name, Interval range, double tolerance) const;

  /// A component itself. It is NaN outside a table, and may be so, or throw, where it is undefined.
  const Function& component(int index) const { return components_[index]; }
  /// With those two components in each other's place.
  Flux exchanged(int first, int second) const;

 private:
  using Fitter = std::function<FittedFlux(const std::string&, Interval, double)>;
  Flux(std::vector<Function> components, Interval typical_range, Fitter fitter);

  std::vector<Function> components_;
  Interval typical_range_;
  Fitter fitter_;
};

}  // namespace upwindx
