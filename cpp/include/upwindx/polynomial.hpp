#pragma once

#include <vector>

namespace upwindx {

/// The polynomial Σ coefficients[k] s^k, meant for -1 ≤ s ≤ 1.
struct Polynomial {
  std::vector<double> coefficients{0.0};

  int degree() const { return static_cast<int>(coefficients.size()) - 1; }

  double operator()(double s) const {
    double value = 0;
    for (int k = degree(); k >= 0; --k) value = value * s + coefficients[k];
    return value;
  }

  /// Σ |coefficients|, which bounds the values and, times epsilon, their round-off.
  double norm() const;
  Polynomial derivative() const;
  /// The one that is 0 at s = 0.
  Polynomial antiderivative() const;
  Polynomial times(const Polynomial& other) const;
  /// The part between `from` and `to`, stretched to [-1, 1].
  Polynomial restricted(double from, double to) const;
  /// Adds factor * other.
  void add(double factor, const Polynomial& other);
  /// The points of (-1, 1) where the sign changes, in increasing order.
  std::vector<double> sign_changes() const;
};

}  // namespace upwindx
