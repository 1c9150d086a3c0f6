#pragma once

#include <complex>
#include <memory>
#include <optional>
#include <vector>

#include "upwindx/function.hpp"
#include "upwindx/piecewise.hpp"

namespace upwindx {

/// A non-negative, non-increasing function of r ≥ 0, cut into what can be integrated exactly.
struct Profile {
  double atom = 0;         ///< mass at r = 0: the Dirac filter, or the tip of a singularity
  Piecewise body;          ///< from 0 on; it may jump, and has no pieces for the Dirac filter
  double tail_mass = 0;    ///< ∫ Φ beyond the body
  double tail_moment = 0;  ///< ∫ r Φ beyond the body; may be infinite

  double mass_beyond(double r) const;
  double moment_beyond(double r) const;
};

/// The filter Φ(r/α)/α, where the profile Φ has unit mass.
class Filter {
 public:
  static Filter dirac();
  /// `profile` is taken as 0 beyond `support`, and scaled to unit mass.
  static Filter from_function(const Function& profile, double alpha, double support = infinity);
  /// Linear between the points, which start at r = 0, and 0 after them. A repeated r is a jump.
  static Filter from_table(const std::vector<double>& r, const std::vector<double>& values,
                           double alpha);

  const Profile& profile() const { return *profile_; }
  double alpha() const { return alpha_; }
  /// The mass that the profile was divided by.
  double original_mass() const { return original_mass_; }

  /// The same profile with another α.
  Filter scaled(double alpha) const;
  double first_moment() const { return alpha_ * profile_->moment_beyond(0); }
  /// The radius, in units of α, beyond which at most `mass` is left.
  double reach(double mass) const;
  /// The λ of a profile λ exp(-λ r), if it is one.
  std::optional<double> exponential_rate() const;
  /// ∫ Φ_α(r) exp(-i k r) dr.
  std::complex<double> fourier_transform(double wavenumber) const;
  /// The filter that is, at each r, in proportion to this one's mass beyond r.
  Filter tail_filter() const;
  /// ∫ r |Φ - Ψ| dr.
  double distance(const Filter& other) const;

 private:
  explicit Filter(Profile profile);

  std::shared_ptr<const Profile> profile_;
  double alpha_ = 1;
  double original_mass_;
};

}  // namespace upwindx
