#include "upwindx/model.hpp"

#include <cmath>
#include <utility>

#include "costs.hpp"
#include "engine.hpp"
#include "errors.hpp"
#include "fft/layout.hpp"
#include "field.hpp"
#include "hats.hpp"

namespace upwindx {
namespace {

/// Whether the model is known to be recursive before its rays are.
bool skips_rays(EngineKind engine, const Recurrences& recurrences, const Grid& grid) {
  return engine == EngineKind::recursive ||
         (engine == EngineKind::automatic && recursion_surely_wins(recurrences, grid));
}

}  // namespace

void require_engine(EngineKind engine, const Filter& filter, const Measure& measure,
                    const Grid& grid) {
  if (engine != EngineKind::recursive) return;
  const std::string obstacle = find_recurrences(filter, measure, grid).obstacle;
  if (!obstacle.empty())
    refuse("engine 'recursive' cannot serve, because ", obstacle,
           "; use 'auto', 'direct' or 'fft'");
}

double model_bytes(const Filter& filter, const Grid& grid, const Measure& measure,
                   const Boundary& boundary, const ModelOptions& options) {
  if (skips_rays(options.engine, find_recurrences(filter, measure, grid), grid)) return 0;
  return ray_bytes(filter, measure, grid, boundary, options.tolerance);
}

Model::Model(Flux flux, const Filter& filter, const Grid& grid, const Measure& measure,
             Boundary boundary, const ModelOptions& options, const Execution& execution)
    : flux_(std::move(flux)),
      grid_(grid),
      boundary_(std::move(boundary)),
      tolerance_(options.tolerance),
      engine_(options.engine) {
  const int d = grid.dimension();
  if (flux_.dimension() != d || measure.dimension() != d || boundary_.dimension() != d) {
    refuse("the grid has dimension ", d, ", but the flux, measure and boundary have ",
           flux_.dimension(), ", ", measure.dimension(), " and ", boundary_.dimension());
  }
  if (!(tolerance_ > 0 && tolerance_ < 1)) refuse("tolerance must lie between 0 and 1");
  require_engine(engine_, filter, measure, grid);
  recurrences_ = std::make_shared<const Recurrences>(find_recurrences(filter, measure, grid));
  std::vector<Ray> rays;
  if (skips_rays(engine_, *recurrences_, grid)) {
    engine_ = EngineKind::recursive;
  } else {
    rays = ray_weights(filter, measure, grid, boundary_, tolerance_, execution);
  }
  if (engine_ == EngineKind::automatic)
    engine_ = cheapest_engine(flux_, rays, *recurrences_, grid, boundary_);
  if (engine_ == EngineKind::recursive) {
    rays.resize(measure.directions().size());
    for (std::size_t k = 0; k < rays.size(); ++k)
      rays[k] = {measure.directions()[k], {}, recurrences_->directions[k].total};
  }
  rays_ = std::make_shared<const std::vector<Ray>>(std::move(rays));
}

double Model::engine_bytes() const {
  if (engine_ == EngineKind::recursive)
    return (grid_.dimension() == 3 ? 16 : 4) * static_cast<double>(grid_.cells());
  return engine_ == EngineKind::fft ? fft::most_bytes(grid_, rays()) : 2 * tap_bytes(rays());
}

Interval Model::values_at(std::span<const double> u, double t, Ghosts& ghosts,
                          const Execution& execution) const {
  if (std::ssize(u) != grid_.cells()) {
    refuse("u has ", u.size(), " values, but the grid has ", grid_.cells(), " cells");
  }
  Interval range = finite_range(u, "u", execution);
  range.include(boundary_.sample({&t, 1}, {&ghosts, 1}));
  return range;
}

void Model::rhs(std::span<const double> u, double t, std::span<double> rate,
                const Execution& execution) const {
  if (rate.size() != u.size()) refuse("rate must have the size of u");
  Ghosts ghosts{};
  const Interval range = values_at(u, t, ghosts, execution);
  const SplitFlux flux = split_flux(range, execution);
  make_engine(*this, flux, range, execution)->apply(u.data(), ghosts, {rate.data()});
}

double Model::max_time_step(std::span<const double> u, const Execution& execution) const {
  Ghosts ghosts{};
  const Interval range = values_at(u, 0, ghosts, execution);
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
    const Vector3 steps = grid_.steps(ray.direction.normal);
    const Vector3 speed{std::abs(steps[0]), std::abs(steps[1]), std::abs(steps[2])};
    for (const double slope : Hats(grid_, steps).slopes(speed))
      local += ray.direction.weight * slope;
  }
  return std::min(1.0, total / local);
}

}  // namespace upwindx
