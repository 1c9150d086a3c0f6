#include "local_scheme.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {
namespace {

/// The b with f = b shape, up to a constant and to round-off, if there is one.
std::optional<double> multiple_of(const Piecewise& f, const Piecewise& shape) {
  if (f.pieces.size() != shape.pieces.size()) return {};
  double product = 0;
  double square = 0;
  const double size = shape.norm();
  for (std::size_t k = 0; k < f.pieces.size(); ++k) {
    if (f.pieces[k].to != shape.pieces[k].to) return {};
    const Polynomial& p = f.pieces[k].polynomial;
    const Polynomial& q = shape.pieces[k].polynomial;
    for (int power = 1; power <= std::min(p.degree(), q.degree()); ++power) {
      product += p.coefficients[power] * (q.coefficients[power] / size);
      square += q.coefficients[power] * (q.coefficients[power] / size);
    }
  }
  const double b = square > 0 ? product / square : 0;
  for (std::size_t k = 0; k < f.pieces.size(); ++k) {
    Polynomial difference = f.pieces[k].polynomial;
    difference.add(-b, shape.pieces[k].polynomial);
    difference.coefficients[0] = 0;
    if (!(difference.norm() <= 64 * epsilon * f.norm())) return {};
  }
  return b;
}

struct Parabola {
  double vertex;
  double curvature;
};

/// f as curvature (u - vertex)² plus a constant, unless a distant vertex would cost digits.
std::optional<Parabola> as_parabola(const Piecewise& f) {
  const Piece& piece = f.pieces.front();
  if (f.pieces.size() > 1 || piece.polynomial.degree() != 2) return {};
  const std::vector<double>& c = piece.polynomial.coefficients;
  const double s = -c[1] / (2 * c[2]);
  const double radius = piece.radius();
  if (!(std::abs(s) < 16 && radius > 1e-100 && radius < 1e100)) return {};
  // A vertex at exactly 0, as for Burgers, saves the kernel a subtraction.
  const double vertex = piece.position(s);
  return Parabola{std::abs(vertex) < 16 * epsilon * radius ? 0 : vertex, c[2] / (radius * radius)};
}

}  // namespace

std::optional<LocalScheme> find_local_scheme(const Model& model, const SplitFlux& flux,
                                             const FluxTables& tables) {
  const int first = model.grid().first_axis();
  if (std::ssize(model.rays()) != model.grid().dimension()) return {};
  LocalScheme scheme;
  MarchTask& task = scheme.task;
  task.dimension = task.profiles = model.grid().dimension();
  for (std::size_t k = 0; k < model.rays().size(); ++k) {
    const Ray& ray = model.rays()[k];
    const Vector3& normal = ray.direction.normal;
    if (std::ranges::count(normal, 0.0) != 2) return {};
    const auto axis = static_cast<int>(std::ranges::max_element(normal) - normal.begin());
    Index3 neighbour{};
    neighbour[axis] = 1;
    for (const Tap& tap : ray.taps) {
      if (tap.offset != neighbour) return {};
      scheme.rates[axis] = ray.direction.weight * tap.weight;
    }
    task.curves[axis] = tables.curve(axis);
    task.segments[axis] = tables.segments(k);
  }

  const std::vector<Piecewise>& components = flux.flux().components;
  const auto largest = std::ranges::max_element(components, {}, &Piecewise::norm);
  Vector3 factors{};
  for (int a = first; a < 3; ++a) {
    const std::optional<double> factor = multiple_of(components[a - first], *largest);
    if (!factor) return scheme;
    factors[a] = *factor;
  }
  const auto shared = first + (largest - components.begin());
  const std::optional<Parabola> parabola = as_parabola(*largest);
  task.profiles = parabola ? 0 : 1;
  task.vertex = parabola ? parabola->vertex : 0;
  task.curves[2] = task.curves[shared];
  task.segments[2] = task.segments[shared];
  for (int a = first; a < 3; ++a) {
    const double factor = factors[a] * (parabola ? parabola->curvature : 1);
    scheme.rates[a] *= std::abs(factor);
    scheme.mirrored[a] = factor < 0;
  }
  return scheme;
}

}  // namespace upwindx
