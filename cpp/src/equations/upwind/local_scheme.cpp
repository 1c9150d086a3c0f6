#include "equations/upwind/local_scheme.hpp"

#include <algorithm>
#include <cmath>

#include "approximation/collinear.hpp"
#include "approximation/zeros.hpp"

namespace upwindx {

std::optional<LocalScheme> find_local_scheme(const UpwindEquation& equation, const SplitFlux& flux,
                                             const FluxTables& tables) {
  const Grid& grid = equation.domain().grid;
  const std::vector<Ray>& rays = equation.discretization().rays();
  const int first = grid.first_axis();
  if (std::ssize(rays) != grid.dimension()) return {};
  LocalScheme scheme;
  LocalStage& task = scheme.task;
  task.limiter = equation.discretization().reconstruction().limiter();
  task.dimension = task.profiles = grid.dimension();
  for (std::size_t k = 0; k < rays.size(); ++k) {
    const Ray& ray = rays[k];
    const int axis = ray.direction.axis().value_or(-1);
    if (axis < 0) return {};
    Index3 neighbour{};
    neighbour[axis] = 1;
    for (const Tap& tap : ray.taps) {
      if (tap.offset != neighbour) return {};
      scheme.rates[axis] = ray.direction.weight * tap.weight;
    }
    for (const Tap& tap : ray.slopes ? ray.slopes->taps : std::vector<Tap>{}) {
      if (tap.offset != neighbour || ray.taps.empty()) return {};
      task.gains[axis] = tap.weight / ray.taps.front().weight;
    }
    scheme.rays[axis] = k;
    scheme.areas[axis] = scheme.rates[axis] * grid.cell_volume();
    task.curves[axis] = tables.curve(axis);
    task.caps[axis] = flux.splittings()[k].max_slope;
    task.segments[axis] = segments_of(flux.splittings()[k]);
  }

  const std::optional<Collinear> line = find_collinear(flux.flux());
  if (!line) return scheme;
  const int shared = line->axis;
  const std::optional<Parabola> parabola = tables.parabola(shared);
  task.profiles = parabola ? 0 : 1;
  task.vertex = parabola ? parabola->vertex : 0;
  task.curves[2] = task.curves[shared];
  const double cap = task.caps[shared];
  std::ranges::fill(task.caps, cap);
  task.segments[2] = task.segments[shared];
  for (int a = first; a < 3; ++a) {
    const double factor = line->factors[a] * (parabola ? parabola->curvature : 1);
    scheme.rates[a] *= std::abs(factor);
    scheme.scales[a] = factor;
    scheme.mirrored[a] = factor < 0;
  }
  return scheme;
}

bool set_levels(LocalScheme& scheme, const SplitFlux& flux, const FluxTables& tables,
                Interval range) {
  const Anchor anchor(flux, range);
  LocalStage& task = scheme.task;
  task.low = range.low;
  task.high = range.high;
  std::array<double, max_lanes> u{};
  u.fill(anchor.u);
  std::array<std::array<double, max_lanes>, 3> found{};
  auto& [g, p, q] = found;
  for (int a = 3 - task.dimension; a < 3; ++a) {
    kernels().evaluate(tables.curve(a), u.data(), g.data(), max_lanes);
    scheme.levels[a] = anchor.flux[a] - g[0];
    if (scheme.scales[a] == 0 && anchor.flux[a] != 0) return false;
    double face = (anchor.u - task.vertex) * (anchor.u - task.vertex);
    if (task.profiles > 0) {
      const int profile = task.profiles == 1 ? 2 : a;
      kernels().evaluate(task.curves[profile], u.data(), g.data(), max_lanes);
      kernels().both_parts(task.segments[profile], u.data(), g.data(), p.data(), q.data(),
                           max_lanes);
      face = p[0] - q[0];
    }
    task.levels[a] = (anchor.flux[a] == 0 ? 0 : anchor.flux[a] / scheme.scales[a]) - face;
  }
  return true;
}

}  // namespace upwindx
