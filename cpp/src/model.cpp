#include "upwindx/model.hpp"

#include <cmath>
#include <utility>

#include "direct_engine.hpp"
#include "errors.hpp"
#include "field.hpp"
#include "stencil.hpp"

namespace upwindx {
namespace {

/// The range of u and of the boundary values at time t, which go into `ghosts`.
Interval values_at(const Model& model, std::span<const double> u, double t, Ghosts& ghosts,
                   const Execution& execution) {
  if (std::ssize(u) != model.grid().cells()) {
    refuse("u has ", u.size(), " values, but the grid has ", model.grid().cells(), " cells");
  }
  Interval range = finite_range(u, "u", execution);
  range.include(model.boundary().sample({&t, 1}, {&ghosts, 1}));
  return range;
}

}  // namespace

Model::Model(Flux flux, const Filter& filter, const Grid& grid, const Measure& measure,
             Boundary boundary, double tolerance, const Execution& execution)
    : flux_(std::move(flux)), grid_(grid), boundary_(std::move(boundary)), tolerance_(tolerance) {
  const int d = grid.dimension();
  if (flux_.dimension() != d || measure.dimension() != d || boundary_.dimension() != d) {
    refuse("the grid has dimension ", d, ", but the flux, measure and boundary have ",
           flux_.dimension(), ", ", measure.dimension(), " and ", boundary_.dimension());
  }
  if (!(tolerance > 0 && tolerance < 1)) refuse("tolerance must lie between 0 and 1");
  stencil_ = std::make_shared<const Stencil>(
      ray_weights(filter, measure, grid, boundary_, tolerance, execution), grid);
}

const std::vector<Ray>& Model::rays() const { return stencil_->rays; }

void Model::rhs(std::span<const double> u, double t, std::span<double> rate,
                const Execution& execution) const {
  if (rate.size() != u.size()) refuse("rate must have the size of u");
  Ghosts ghosts{};
  const SplitFlux flux = split_flux(values_at(*this, u, t, ghosts, execution), execution);
  DirectEngine(*this, flux, execution).apply(u.data(), ghosts, {rate.data()});
}

double Model::max_time_step(std::span<const double> u, const Execution& execution) const {
  Ghosts ghosts{};
  const Interval range = values_at(*this, u, 0, ghosts, execution);
  return max_time_step(split_flux(range, execution), range);
}

SplitFlux Model::split_flux(Interval range, const Execution& execution) const {
  std::vector<Vector3> normals;
  for (const Ray& ray : rays()) normals.push_back(ray.direction.normal);
  return {flux_.fit(range, tolerance_), normals, execution};
}

double Model::max_time_step(const SplitFlux& flux, Interval range) const {
  std::vector<double> factors;
  for (const Ray& ray : rays()) factors.push_back(ray.direction.weight * ray.total);
  const double speed = flux.max_speed(factors, range);
  return speed > 0 ? 1 / speed : infinity;
}

double Model::sharpness() const {
  double total = 0;
  double local = 0;
  for (const Ray& ray : rays()) {
    total += ray.direction.weight * ray.total;
    for (int a = 0; a < 3; ++a) {
      local += ray.direction.weight * std::abs(ray.direction.normal[a]) / grid_.spacing()[a];
    }
  }
  return std::min(1.0, total / local);
}

}  // namespace upwindx
