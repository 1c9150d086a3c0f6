#include "filter/weights.hpp"

#include <algorithm>
#include <cmath>

#include "support/reversed.hpp"

namespace upwindx {

Reach reach_of(std::span<const Share> shares) {
  Reach reach;
  for (const Share& share : shares) {
    for (const Tap& tap : share.taps) reach.include(times(share.sign, tap.offset));
  }
  return reach;
}

std::vector<Tap> merged_taps(std::span<const Share> shares) {
  std::vector<Tap> all;
  for (const Share& share : shares) {
    for (const Tap& tap : share.taps)
      all.push_back({times(share.sign, tap.offset), share.factor * tap.weight});
  }
  std::ranges::stable_sort(all, {}, &Tap::offset);
  std::size_t kept = 0;
  for (const Tap tap : all) {
    if (kept > 0 && all[kept - 1].offset == tap.offset) {
      all[kept - 1].weight += tap.weight;
    } else {
      all[kept++] = tap;
    }
  }
  all.resize(kept);
  return all;
}

std::vector<Tap> cell_masses(std::span<const Tap> taps, double mass, const Grid& grid, bool ring,
                             double negligible) {
  const Index size = grid.cells();
  const auto place = [&](const Tap& tap) {
    return ring ? modulo(tap.offset[2], size) : tap.offset[2];
  };
  Index end = 0;
  for (const Tap& tap : taps) end = std::max(end, place(tap));
  std::vector<double> masses(end + 1);
  for (const Tap& tap : taps) masses[place(tap) - 1] += grid.spacing()[2] * tap.weight;
  long double rest = mass;
  long double sum = 0;
  for (double& each : reversed(masses)) {
    sum += each;
    each = static_cast<double>(sum);
    rest -= sum;
  }
  // Any more is from whole laps of the ring, or else lies beyond the boundary.
  if (std::abs(rest) > negligible) {
    masses.resize(ring ? size : size + 1);
    for (double& each : std::span(masses).subspan(ring ? 0 : size))
      each += static_cast<double>(ring ? rest / static_cast<long double>(size) : rest);
  }
  std::vector<Tap> result;
  for (Index k = 1; k < std::ssize(masses); ++k) {
    if (masses[k] != 0) result.push_back({{0, 0, ring && k > size / 2 ? k - size : k}, masses[k]});
  }
  return result;
}

}  // namespace upwindx
