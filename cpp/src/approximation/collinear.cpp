#include "approximation/collinear.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>

namespace upwindx {
namespace {

/// Each component in a column, at enough Chebyshev points of each piece to pin its polynomials
/// down.
Eigen::MatrixXd samples(const std::vector<Piecewise>& components) {
  const std::vector<double> ends = common_breakpoints(components, components.front().domain());
  int degree = 1;
  for (const Piecewise& f : components) {
    for (const Piece& piece : f.pieces) degree = std::max(degree, piece.polynomial.degree());
  }
  Eigen::MatrixXd values((degree + 1) * (std::ssize(ends) - 1), std::ssize(components));
  for (Index a = 0; a < values.cols(); ++a) {
    for (Index span = 0, row = 0; span + 1 < std::ssize(ends); ++span) {
      const Polynomial p = components[a].on(ends[span], ends[span + 1]).polynomial;
      for (int k = 0; k <= degree; ++k)
        values(row++, a) = p(std::cos(std::numbers::pi * k / degree));
    }
  }
  return values;
}

}  // namespace

std::optional<Collinear> find_collinear(const FittedFlux& flux) {
  const auto first_axis = static_cast<int>(3 - flux.components.size());
  if (first_axis == 2) return Collinear{2, {0, 0, 1}};
  const Eigen::MatrixXd values = samples(flux.components);
  Index largest = 0;
  (values.colwise().maxCoeff() - values.colwise().minCoeff()).maxCoeff(&largest);
  Index top = 0;
  Index bottom = 0;
  const double rise = values.col(largest).maxCoeff(&top) - values.col(largest).minCoeff(&bottom);

  Collinear line{first_axis + static_cast<int>(largest), {}};
  for (Index a = 0; a < values.cols(); ++a) {
    const double variation = values.col(a).maxCoeff() - values.col(a).minCoeff();
    const double factor = rise > 0 ? (values(top, a) - values(bottom, a)) / rise : 0;
    const Eigen::VectorXd rest = values.col(a) - factor * values.col(largest);
    // Two fits of one shape may end their pieces differently, and then differ by their own errors.
    if (!(rest.maxCoeff() - rest.minCoeff() <= 2.5e-13 * variation)) return {};
    line.factors[first_axis + a] = factor;
  }
  return line;
}

}  // namespace upwindx
