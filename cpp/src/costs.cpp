#include "costs.hpp"

#include <algorithm>
#include <array>
#include <exception>

#include "channels.hpp"
#include "collinear.hpp"
#include "direct/stencil.hpp"
#include "fft/layout.hpp"

namespace upwindx {
namespace {

/// The engine is chosen before any data are seen, so the flux is looked at on a typical range.
bool looks_collinear(const Flux& flux) {
  try {
    return find_collinear(flux.fit(flux.typical_range(), 0)).has_value();
  } catch (const std::exception&) {
    return false;  // it need not be defined there
  }
}

/// The channels for data that pass a sonic point of every direction.
std::vector<Channel> assumed_channels(const std::vector<Ray>& rays, const Grid& grid,
                                      bool collinear) {
  std::vector<Channel> channels;
  for (const Ray& ray : rays) {
    if (!collinear || channels.empty())
      channels.push_back({{ray.direction.normal, {0.0}, {0.0, 0.0}, true}, {}});
    // Any b will do: it only decides which half of the offsets each part looks at.
    const Vector3& n = ray.direction.normal;
    const bool backwards = collinear && grid.dimension() > 1 && n[0] + n[1] + n[2] < 0;
    channels.back().shares.push_back({&ray, backwards ? -1 : 1, 1});
    if (ray.slopes && !ray.slopes->taps.empty())
      channels.push_back({channels.back().splitting, {{ray.slopes.get(), 1, 1}}, true});
  }
  return channels;
}

double direct_cost(const std::vector<Channel>& channels, const Grid& grid) {
  const Stencil stencil(channels, grid);
  const auto relative = [&](const Reach& reach) {
    return static_cast<double>(volume(reach.around(stencil.tile))) /
           static_cast<double>(volume(stencil.tile));
  };
  // About half of the taps are skipped on smooth data, and fewer where rows are short.
  const double per_tap = std::array{0.055, 0.068, 0.08}[grid.dimension() - 1];
  double cost = 0.5;
  for (const Window& window : stencil.windows) {
    cost += 0.9 * relative(window.reach);
    for (const Term& term : window.terms)
      cost += (term.slopes ? 0.6 : 0.25) * relative(term.reach) +
              per_tap * static_cast<double>(term.taps.size());
  }
  return cost;
}

double fft_cost(const std::vector<Channel>& channels, const Grid& grid, const Boundary& boundary,
                double budget) {
  double cost = 0;
  for (const fft::Pass& pass : fft::make_passes(channels))
    cost += fft::choose_layout(fft::weights_of(pass), grid, boundary, grid.shape(), budget).cost;
  return cost;
}

double recursive_cost(const Recurrences& recurrences) {
  if (recurrences.directions.empty()) return infinity;
  double cost = 0.5;
  for (const Recurrence& recurrence : recurrences.directions) {
    cost +=
        (recurrence.needs_sums() ? 1.6 : 0.6) + 1.5 * static_cast<double>(recurrence.knots.size());
  }
  return 1.25 * cost;
}

}  // namespace

bool recursion_surely_wins(const Recurrences& recurrences, const Grid& grid) {
  const auto is_long = [](const Recurrence& recurrence) {
    return recurrence.knots.empty() ? recurrence.decay < 0.01
                                    : recurrence.knots.back().offset > 4096;
  };
  // Such a ray may circle a small ring too often to be followed.
  const auto is_endless = [](const Recurrence& recurrence) {
    return !recurrence.knots.empty() && recurrence.knots.back().offset > 1'000'000;
  };
  return recursive_cost(recurrences) < 8 * grid.dimension() &&
         std::ranges::any_of(recurrences.directions, is_long) &&
         (std::ranges::max(grid.shape()) > 4096 ||
          std::ranges::any_of(recurrences.directions, is_endless));
}

EngineKind cheapest_engine(const Flux& flux, const std::vector<Ray>& rays,
                           const Recurrences& recurrences, const Grid& grid,
                           const Boundary& boundary) {
  const double taps = tap_bytes(rays) / sizeof(Tap);
  const int order = rays.front().slopes ? 2 : 1;
  const auto count = static_cast<double>(order * std::ssize(rays));
  if (taps <= count * grid.dimension()) return EngineKind::direct;

  const bool collinear = std::ssize(rays) > grid.dimension() && looks_collinear(flux);
  const std::vector<Channel> channels = assumed_channels(rays, grid, collinear);
  // Planning the direct engine for rays this long would take time and memory, to no end.
  const double direct = taps > 2e4 * count ? infinity : direct_cost(channels, grid);
  const double recursive = order * recursive_cost(recurrences);
  if (fft_cost(channels, grid, boundary, fft::memory_budget(grid, rays)) <
      std::min(direct, recursive))
    return EngineKind::fft;
  return recursive < direct ? EngineKind::recursive : EngineKind::direct;
}

}  // namespace upwindx
