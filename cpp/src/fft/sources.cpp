#include "sources.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace upwindx::fft {
namespace {

void add_shares(Source& source, const Channel& channel, Index sign, double factor) {
  for (const Share& share : channel.shares)
    source.weights.shares.push_back({share.ray, sign * share.sign, factor * share.factor});
}

/// p and q of each channel.
Pass both_parts(std::span<const Channel> channels) {
  Pass sources;
  for (const Channel& channel : channels) {
    for (const bool increasing : {true, false}) {
      if (!channel.splitting.has_part(increasing)) continue;
      sources.push_back({channel.splitting, increasing, {}, channel.slopes});
      add_shares(sources.back(), channel, increasing ? -1 : 1, 1);
    }
  }
  return sources;
}

/// q = p - n·f, so p can look both ways, and what is left is linear in f: one source for each
/// component, however many channels there are.
Pass one_part(std::span<const Channel> channels) {
  Pass sources;
  std::array<Source, 3> components{};
  for (const Channel& channel : channels) {
    const Splitting& splitting = channel.splitting;
    if (!splitting.sonic_points.empty()) {
      sources.push_back({splitting, true, {}});
      for (const Index sign : {-1, 1}) add_shares(sources.back(), channel, sign, 1);
    }
    const Index sign = splitting.has_part(false) ? 1 : -1;
    for (int a = 0; a < 3; ++a) {
      if (splitting.normal[a] != 0)
        add_shares(components[a], channel, sign, -static_cast<double>(sign) * splitting.normal[a]);
    }
  }
  for (int a = 0; a < 3; ++a) {
    if (components[a].weights.shares.empty()) continue;
    sources.push_back({{unit_vector(a), {}, {0.0}, true}, true, std::move(components[a].weights)});
  }
  return sources;
}

Pass make_pass(std::span<const Channel> channels) {
  Pass sources = both_parts(channels);
  if (std::ranges::none_of(channels, &Channel::slopes)) {
    if (Pass others = one_part(channels); others.size() < sources.size())
      sources = std::move(others);
  }
  for (Source& source : sources) {
    for (const Share& share : source.weights.shares) {
      const Reach reach = reach_of(*share.ray);
      source.weights.reach.include(share.sign > 0 ? reach : reach.mirrored());
    }
  }
  return sources;
}

}  // namespace

std::vector<Weights> weights_of(const Pass& pass) {
  std::vector<Weights> all;
  for (const Source& source : pass) all.push_back(source.weights);
  return all;
}

std::vector<Pass> make_passes(std::span<const Channel> channels) {
  const auto along_an_axis = [](const Channel& channel) {
    return channel.shares.size() == 1 && channel.shares.front().ray->direction.axis();
  };
  if (channels.empty() || !std::ranges::all_of(channels, along_an_axis))
    return {make_pass(channels)};
  std::vector<Pass> passes;
  for (std::size_t k = 0, count = 0; k < channels.size(); k += count) {
    count = k + 1 < channels.size() && channels[k + 1].slopes ? 2 : 1;
    passes.push_back(make_pass(channels.subspan(k, count)));
  }
  return passes;
}

}  // namespace upwindx::fft
