#include "upwindx/polynomial.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <unsupported/Eigen/Polynomials>

#include "upwindx/function.hpp"

namespace upwindx {
namespace {

/// Points of [-1, 1] with at most one sign change between neighbours.
std::vector<double> separators(const Polynomial& p) {
  std::vector<double> points{-1.0, 1.0};
  int degree = p.degree();
  const double negligible = epsilon * p.norm();
  while (degree > 0 && std::abs(p.coefficients[degree]) <= negligible) --degree;
  if (degree < 2) return points;

  // The eigenvalues of the balanced companion matrix. A close pair of real roots can come out
  // complex, so every real part counts, and serves as a separator itself.
  const Eigen::VectorXd coefficients = Eigen::VectorXd::Map(p.coefficients.data(), degree + 1);
  const Eigen::PolynomialSolver<double, Eigen::Dynamic> solver(coefficients);
  std::vector<double> near;
  for (const auto& root : solver.roots()) {
    if (std::abs(root.real()) < 1) near.push_back(root.real());
  }
  std::ranges::sort(near);
  for (std::size_t k = 1; k < near.size(); ++k) points.push_back((near[k - 1] + near[k]) / 2);
  // The eigenvalue iteration does not report failure; fixed probes still catch distinct roots.
  for (int k = 1; k < 2 * degree; ++k) {
    points.push_back(std::cos(std::numbers::pi * k / (2 * degree)));
  }
  std::ranges::sort(points);
  return points;
}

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
  const std::vector<double> points = separators(*this);
  for (std::size_t k = 1; k < points.size(); ++k) {
    if (((*this)(points[k - 1]) < 0) != ((*this)(points[k]) < 0)) {
      changes.push_back(bisect(*this, points[k - 1], points[k]));
    }
  }
  return changes;
}

}  // namespace upwindx
