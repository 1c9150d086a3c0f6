#include "equations/upwind/channels.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "approximation/collinear.hpp"

namespace upwindx {
namespace {

Channel collinear_channel(const Discretization& discretization, const SplitFlux& flux,
                          const Collinear& line) {
  const Vector3 normal = unit_vector(line.axis);
  Channel channel{SplitFlux(flux.leader(), {&normal, 1}).splittings().front(), {}};
  channel.splitting.join(flux.flux());
  for (std::size_t k = 0; k < discretization.rays().size(); ++k) {
    const Ray& ray = discretization.rays()[k];
    double along = 0;
    for (int a = 0; a < 3; ++a) along += ray.direction.normal[a] * line.factors[a];
    if (std::abs(along) < 2 * epsilon) continue;
    const Share weights = discretization.moments(k, EngineKind::direct).front().weights;
    channel.shares.push_back(
        weights.scaled(along < 0 ? -1 : 1, std::abs(along) * ray.direction.weight));
  }
  return channel;
}

/// For rays with the same sonic points, a channel for each component. Its p follows f on every
/// other segment and is flat between them, whether or not that makes it monotone.
std::vector<Channel> component_channels(std::span<const Channel> group, const FittedFlux& flux) {
  std::vector<Channel> channels;
  const auto first_axis = static_cast<int>(3 - flux.components.size());
  for (int a = first_axis; a < 3; ++a) {
    const Piecewise& f = flux.components[a - first_axis];
    Channel channel{{unit_vector(a), group.front().splitting.sonic_points, {0.0}, true}, {}};
    channel.splitting.join(flux);
    for (const auto& [splitting, shares, combination] : group) {
      const double sign = splitting.first_rises ? 1 : -1;
      if (splitting.normal[a] != 0)
        channel.shares.push_back(
            shares.front().scaled(std::lround(sign), sign * splitting.normal[a]));
    }
    if (f.norm() > 0 && !channel.shares.empty()) channels.push_back(std::move(channel));
  }
  return channels;
}

/// To the FFT engine the taps cost nothing.
double cost(std::span<const Channel> channels, EngineKind engine) {
  if (engine == EngineKind::fft) return static_cast<double>(channels.size());
  double taps = 0;
  for (const Channel& channel : channels)
    taps += taps_per_field + static_cast<double>(merged_taps(channel.shares).size());
  return taps;
}

}  // namespace

std::vector<Channel> separate_channels(const Discretization& discretization,
                                       std::span<const Splitting> splittings, EngineKind engine) {
  std::vector<Channel> channels;
  for (std::size_t k = 0; k < splittings.size(); ++k) {
    const double weight = discretization.rays()[k].direction.weight;
    for (const auto& [combination, weights, mass] : discretization.moments(k, engine)) {
      // A filter can circle a ring so evenly that no tap is left, and still carry a flow.
      if (weights.recurrence != nullptr || !weights.taps.empty() ||
          (splittings.size() == 1 && mass == 1))
        channels.push_back({splittings[k], {weights.scaled(1, weight)}, combination});
    }
  }
  return channels;
}

std::vector<Channel> assumed_channels(const Discretization& discretization, EngineKind engine,
                                      bool collinear) {
  std::vector<Splitting> splittings;
  for (const Ray& ray : discretization.rays())
    splittings.push_back({ray.direction.normal, {0.0}, {0.0, 0.0}, true});
  std::vector<Channel> channels = separate_channels(discretization, splittings, engine);
  if (!collinear) return channels;
  // Any b will do: it only decides which half of the offsets each part looks at.
  Channel all{splittings.front(), {}};
  for (const Channel& channel : channels) {
    const Vector3& n = channel.splitting.normal;
    all.shares.push_back(channel.shares.front().scaled(n[0] + n[1] + n[2] < 0 ? -1 : 1, 1));
  }
  return {all};
}

std::vector<Channel> shared_channels(const Discretization& discretization, const SplitFlux& flux) {
  const std::vector<Ray>& rays = discretization.rays();
  const EngineKind engine = discretization.engine();
  std::vector<Channel> separate = separate_channels(discretization, flux.splittings(), engine);
  if (rays.size() <= flux.flux().components.size()) return separate;
  if (const auto line = find_collinear(flux.leader()))
    return {collinear_channel(discretization, flux, *line)};

  std::ranges::stable_sort(separate, [](const Channel& a, const Channel& b) {
    const std::vector<double>& first = a.splitting.sonic_points;
    const std::vector<double>& second = b.splitting.sonic_points;
    return first.size() != second.size() ? first.size() < second.size() : first < second;
  });
  const double slack = 1e-14 * flux.flux().components.front().domain().width();
  std::vector<Channel> channels;
  for (auto first = separate.begin(); first != separate.end();) {
    const auto end = std::find_if_not(first, separate.end(), [&](const Channel& other) {
      return std::ranges::equal(first->splitting.sonic_points, other.splitting.sonic_points,
                                [slack](double a, double b) { return std::abs(a - b) <= slack; });
    });
    const std::span<const Channel> group(std::exchange(first, end), end);
    if (group.size() == 1) {
      channels.push_back(group.front());
      continue;
    }
    const std::vector<Channel> merged = component_channels(group, flux.flux());
    const bool pays = cost(merged, engine) < cost(group, engine);
    std::ranges::copy(pays ? std::span(merged) : group, std::back_inserter(channels));
  }
  return channels;
}

}  // namespace upwindx
