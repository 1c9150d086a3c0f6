#include "equations/discretization.hpp"

#include <algorithm>
#include <cmath>

#include "filter/hats.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// Whether the engine is known to be the recursive one, so that no taps need be computed.
bool skips_rays(EngineKind engine, const Recurrences& recurrences, const Grid& grid) {
  if (engine != EngineKind::automatic) return engine == EngineKind::recursive;
  const auto has_few_knots = [](const Recurrence& recurrence) {
    return recurrence.knots.size() <= 3;
  };
  const auto is_long = [](const Recurrence& recurrence) {
    return recurrence.knots.empty() ? recurrence.decay < 0.01
                                    : recurrence.knots.back().offset > 4096;
  };
  // Such a ray may circle a small ring too often to be followed.
  const auto is_endless = [](const Recurrence& recurrence) {
    return !recurrence.knots.empty() && recurrence.knots.back().offset > 1'000'000;
  };
  return std::ranges::all_of(recurrences.directions, has_few_knots) &&
         std::ranges::any_of(recurrences.directions, is_long) &&
         (std::ranges::max(grid.shape()) > 4096 ||
          std::ranges::any_of(recurrences.directions, is_endless));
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

void require_order(int order, const Measure& measure, const Grid& grid) {
  Reconstruction::require(order, measure, grid);
}

double model_bytes(const Filter& filter, const Grid& grid, const Measure& measure,
                   const Boundary& boundary, const ModelOptions& options) {
  const bool has_recurrence = options.order != 5 || filter.exponential_rate();
  if (has_recurrence && skips_rays(options.engine, find_recurrences(filter, measure, grid), grid))
    return 0;
  return options.order * ray_bytes(filter, measure, grid, boundary, options.tolerance);
}

Discretization::Discretization(const Filter& filter, const Measure& measure, const Domain& domain,
                               const ModelOptions& options, const Execution& execution)
    : grid_(domain.grid),
      engine_(options.engine),
      reconstruction_(options.order, options.limiter, domain.grid) {
  const Grid& grid = domain.grid;
  if (measure.dimension() != grid.dimension() || domain.boundary.dimension() != grid.dimension()) {
    refuse("the grid has dimension ", grid.dimension(), ", but the measure and boundary have ",
           measure.dimension(), " and ", domain.boundary.dimension());
  }
  if (!(options.tolerance > 0 && options.tolerance < 1))
    refuse("tolerance must lie between 0 and 1");
  require_engine(engine_, filter, measure, grid);
  require_order(options.order, measure, grid);
  recurrences_ = find_recurrences(filter, measure, grid);
  if (skips_rays(engine_, recurrences_, grid)) {
    use_recursion(measure.directions());
  } else {
    rays_ = ray_weights(filter, measure, grid, domain.boundary, options.tolerance, execution,
                        reconstruction_.has_slopes());
  }
}

void Discretization::use_recursion(const std::vector<Direction>& directions) {
  engine_ = EngineKind::recursive;
  rays_.clear();
  for (std::size_t k = 0; k < directions.size(); ++k)
    rays_.push_back(reconstruction_.bare_ray(directions[k], recurrences_.directions[k]));
}

void Discretization::choose_engine(const Domain& domain,
                                   const std::function<std::vector<Term>(EngineKind)>& terms) {
  if (engine_ != EngineKind::automatic) return;
  ConvolutionSetup setup{.domain = domain, .weight_bytes = tap_bytes(rays_)};
  double least = infinity;
  for (const EngineKind engine : {EngineKind::direct, EngineKind::recursive, EngineKind::fft}) {
    if (engine == EngineKind::recursive && recurrences_.directions.empty()) continue;
    setup.terms = terms(engine);
    if (const double cost = estimated_cost(engine, setup); cost < least) {
      least = cost;
      engine_ = engine;
    }
    // Nothing beats the direct sum of a tap or so for each axis.
    const auto is_short = [&](const Term& term) {
      return std::ranges::all_of(term.shares, [&](const Share& share) {
        return std::ssize(share.taps) <= domain.grid.dimension();
      });
    };
    if (engine == EngineKind::direct && std::ranges::all_of(setup.terms, is_short)) return;
  }
  if (engine_ != EngineKind::recursive) return;
  std::vector<Direction> directions(rays_.size());
  std::ranges::transform(rays_, directions.begin(), &Ray::direction);
  use_recursion(directions);
}

std::vector<Vector3> Discretization::normals() const {
  std::vector<Vector3> all;
  all.reserve(rays_.size());
  for (const Ray& ray : rays_) all.push_back(ray.direction.normal);
  return all;
}

std::vector<Moment> Discretization::moments(std::size_t ray, EngineKind engine) const {
  std::vector<Moment> all = reconstruction_.moments(
      rays_[ray], engine == EngineKind::recursive ? &recurrences_.directions[ray] : nullptr);
  for (Moment& moment : all) {
    moment.weights.moment = grid_.steps(rays_[ray].direction.normal);
    for (double& along : moment.weights.moment) along *= moment.mass;
  }
  return all;
}

std::vector<double> Discretization::speed_factors(double contrast) const {
  std::vector<double> factors;
  for (const Ray& ray : rays_) {
    // Uneven factors can keep the negative C_k from cancelling, and |C_k| ≤ W_k/2.
    const double net = ray.slopes ? ray.slopes->total : 0;
    const double slopes =
        reconstruction_.steepness() * (net + contrast * std::max(ray.total / 2 - net, 0.0) / 2);
    factors.push_back(ray.direction.weight * (ray.total + slopes));
  }
  return factors;
}

double Discretization::sharpness(const Grid& grid) const {
  double total = 0;
  double local = 0;
  for (const Ray& ray : rays_) {
    total += ray.direction.weight * ray.total;
    const Vector3 steps = grid.steps(ray.direction.normal);
    const Vector3 speed{std::abs(steps[0]), std::abs(steps[1]), std::abs(steps[2])};
    for (const double slope : Hats(grid, steps).slopes(speed))
      local += ray.direction.weight * slope;
  }
  return std::min(1.0, total / local);
}

double Discretization::unresolved() const {
  return std::ranges::max_element(rays_, {}, &Ray::unresolved)->unresolved;
}

}  // namespace upwindx
