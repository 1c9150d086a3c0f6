#include "upwindx/polynomial.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "upwindx/function.hpp"

namespace upwindx {
namespace {

double bisect(const Polynomial& p, double left, double right) {
  const bool negative = p(left) < 0;
  while (right - left > epsilon) {
    const double middle = (left + right) / 2;
    ((p(middle) < 0) == negative ? left : right) = middle;
  }
  return (left + right) / 2;
}

}  // namespace

double Polynomial::norm() const {
  double sum = 0;
  for (const double c : coefficients) sum += std::abs(c);
  return sum;
}

Polynomial Polynomial::derivative() const {
  Polynomial result{std::vector<double>(std::max(degree(), 1))};
  for (int k = 1; k <= degree(); ++k) result.coefficients[k - 1] = k * coefficients[k];
  return result;
}

Polynomial Polynomial::antiderivative() const {
  Polynomial result;
  for (int k = 0; k <= degree(); ++k) result.coefficients.push_back(coefficients[k] / (k + 1));
  return result;
}

Polynomial Polynomial::times(const Polynomial& other) const {
  Polynomial result{std::vector<double>(degree() + other.degree() + 1)};
  for (int j = 0; j <= degree(); ++j) {
    for (int k = 0; k <= other.degree(); ++k)
      result.coefficients[j + k] += coefficients[j] * other.coefficients[k];
  }
  return result;
}

Polynomial Polynomial::restricted(double from, double to) const {
  const double center = (from + to) / 2;
  const double radius = (to - from) / 2;
  std::vector<double> c = coefficients;
  double power = 1;
  for (int k = 0; k <= degree(); ++k, power *= radius) {
    for (int j = degree() - 1; j >= k; --j) c[j] += center * c[j + 1];
    c[k] *= power;
  }
  return {c};
}

void Polynomial::add(double factor, const Polynomial& other) {
  coefficients.resize(std::max(coefficients.size(), other.coefficients.size()));
  for (int k = 0; k <= other.degree(); ++k) coefficients[k] += factor * other.coefficients[k];
}

std::vector<double> Polynomial::sign_changes() const {
  std::vector<double> changes;
  if (2 * std::abs(coefficients[0]) >= norm()) return changes;
  // It is monotone between the sign changes of its derivative, so it has at most one there.
  std::vector<double> points = derivative().sign_changes();
  points.insert(points.begin(), -1);
  points.push_back(1);
  for (std::size_t k = 1; k < points.size(); ++k) {
    if (((*this)(points[k - 1]) < 0) != ((*this)(points[k]) < 0)) {
      changes.push_back(bisect(*this, points[k - 1], points[k]));
    }
  }
  return changes;
}

}  // namespace upwindx
