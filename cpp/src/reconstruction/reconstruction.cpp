#include "reconstruction/reconstruction.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/patch.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// With a flux that is not convex, limited slopes, even those of minmod, can hold up a shock that
/// breaks the entropy condition. Under a cap that vanishes with h they cannot: the face fluxes then
/// tend uniformly to those of the monotone scheme. It vanishes slowly, to spare all that the grid
/// resolves. At 0.2 it already undid each of the 21 wrong shocks among 1400 random Riemann
/// problems.
double cap_on_slopes(const Grid& grid) {
  return 0.8 * std::pow(static_cast<double>(std::ranges::max(grid.shape())), -0.25);
}

}  // namespace

Reach Combination::margin() const {
  Reach reach;
  reach.high[axis] = gain != 0 ? 1 : 0;
  reach.low[axis] = -reach.high[axis];
  return reach;
}

Reconstruction::Reconstruction(int order, Limiter limiter, const Grid& grid)
    : order_(order), limiter_(limiter), slope_cap_(cap_on_slopes(grid)) {}

void Reconstruction::require(int order, const Measure& measure, const Grid& grid) {
  if (order != 1 && order != 2 && order != 5) refuse("order must be 1, 2 or 5, not ", order);
  const auto on_axis = [](const Direction& direction) { return direction.axis().has_value(); };
  if (order > 1 && (grid.is_hexagonal() || !std::ranges::all_of(measure.directions(), on_axis))) {
    refuse("order ", order,
           " needs a Cartesian grid and the axes measure; use order 1 with other directions");
  }
}

double Reconstruction::steepness() const {
  if (!has_slopes()) return 0;
  return limiter_ == Limiter::minmod ? 1 : 2;
}

std::vector<Moment> Reconstruction::moments(const Ray& ray, const Recurrence* recurrence) const {
  const Moment average{{}, {ray.taps, recurrence}, 1};
  if (!has_slopes()) return {average};
  const int axis = ray.direction.axis().value_or(2);
  if (recurrence == nullptr) return {average, {{0, 1, axis}, {ray.slopes->taps}, ray.slope_mass}};
  // The exponential filter weighs slopes and averages in proportion, so one scan serves both.
  if (!recurrence->slopes) return {{{1, ray.slope_mass, axis}, average.weights, 1}};
  return {average, {{0, 1, axis}, {{}, recurrence->slopes.get()}, ray.slope_mass}};
}

Ray Reconstruction::bare_ray(const Direction& direction, const Recurrence& recurrence) const {
  Ray ray{direction, {}, recurrence.total};
  if (!has_slopes()) return ray;
  ray.slopes = std::make_shared<const Ray>(Ray{direction, {}, recurrence.slope_total});
  ray.slope_mass = recurrence.slope_mass;
  return ray;
}

const double* factors_if_closed(const CellFactors* factors, const Box& box, double* room) {
  const bool has_both_kinds =
      factors != nullptr && factors->range().low == 0 && factors->range().high > 0;
  if (!has_both_kinds || factors->uniform(box) > 0) return nullptr;
  Outside walls;  // which have values of their own beyond them
  for (auto& sides : walls.values) sides.fill(1);
  copy_box({factors->domain(), factors->data(), walls}, box, room);
  return room;
}

void Combiner::limit(const Combination& combination, double cap, const Box& wide,
                     const Index3& extent, double* target) const {
  LimitTask task{limiter_, cap, averages_.data(), flat(combination.margin().high, wide.extent)};
  std::ranges::copy(extent, task.extent);
  set_strides(task.strides, wide.extent);
  task.own = combination.own;
  task.gain = combination.gain;
  task.target = target;
  task.open = factors_if_closed(factors_, wide, open_.data());
  kernels().limit(task);
}

}  // namespace upwindx
