#include "convolution/fft/layout.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "convolution/fft/transform.hpp"

namespace upwindx::fft {
namespace {

/// One way to cover an axis.
struct Option {
  Index size;
  Index tile;
  bool ring;
  double work;    ///< nanoseconds for each point of a transform
  double blocks;  ///< into which the kernel is cut
  Index tiles = 1;
};

double transform_work(Index size, bool last_axis) {
  constexpr std::array by_radix{0.0, 0.0, 0.13, 0.16, 0.16, 0.19, 0.0, 0.23, 0.2};
  double work = last_axis ? 0.33 : 0;
  for (const Index radix : radices(size, last_axis)) work += by_radix[radix];
  return work;
}

/// For a kernel of that span, cut into blocks.
std::vector<Option> options(Index cells, bool periodic, Index span, Index blocks, bool last_axis,
                            std::size_t most) {
  std::vector<Option> found;
  if (periodic && is_transformable(cells, last_axis))
    found.push_back({cells, cells, true, transform_work(cells, last_axis), 1});
  const Index halo = span / blocks;
  for (Index unit = 1; 8 * unit < 2 * (cells + halo) + 16; unit *= 2) {
    for (const Index multiple : {8, 9, 10, 12, 14, 15}) {
      const Index size = multiple * unit;
      if (size <= halo || !is_transformable(size, last_axis)) continue;
      const Index tiles = ceil_div(cells, size - halo);
      // Tiles that start at whole vectors are written faster.
      const Index tile = round_up(ceil_div(cells, tiles), last_axis ? max_lanes : 1);
      found.push_back({size, std::min({tile, cells, size - halo}), false,
                       transform_work(size, last_axis), static_cast<double>(blocks), tiles});
    }
  }
  // Keeps the search short: those that waste the least, given that large windows are slower.
  const auto merit = [](const Option& option) {
    const auto size = static_cast<double>(option.size);
    return size * static_cast<double>(option.tiles) * (option.work + 3) * std::pow(size, 0.1);
  };
  std::ranges::stable_sort(found, {}, merit);
  std::vector<Option> kept;
  for (const Option& option : found) {
    if (kept.size() < most || option.ring ||
        option.size < std::ranges::min(kept, {}, &Option::size).size)
      kept.push_back(option);
  }
  return kept;
}

/// An axis that no offset moves along is only a batch: a few cells, or a good length of row.
std::vector<Option> batch_options(Index cells, bool last_axis) {
  std::vector<Option> found;
  for (const Index most :
       last_axis ? std::vector<Index>{16, 32, 64, 128, 256} : std::vector<Index>{1, 4, 16}) {
    Index size = ceil_div(cells, ceil_div(cells, most));
    while (!is_transformable(size, last_axis)) ++size;
    found.push_back({size, std::min(size, cells), false, 0, 1, ceil_div(cells, size)});
  }
  return found;
}

Layout estimate(const std::array<Option, 3>& axes, Index fields, Layout layout, Index cells,
                double budget) {
  double work = 0;
  double blocks = 1;
  Index tiles = 1;
  for (int a = 0; a < 3; ++a) {
    layout.size[a] = axes[a].size;
    layout.tile[a] = axes[a].tile;
    layout.ring[a] = axes[a].ring;
    work += axes[a].work;
    blocks *= axes[a].blocks;
    tiles *= axes[a].tiles;
  }
  const double points = static_cast<double>(layout.size[0]) * static_cast<double>(layout.size[1]) *
                        static_cast<double>(layout.size[2]);
  layout.pairs_tiles = tiles > 1 && !layout.one_window;
  const auto jobs = static_cast<double>(layout.pairs_tiles ? ceil_div(tiles, 2) : tiles);
  const double slots =
      blocks * static_cast<double>(layout.pairs_tiles ? fields : ceil_div(fields, 2));
  // A window and one kernel's spectrum must fit, and the sum of the spectra if there are several.
  if (2 * points > budget) return layout;
  const double arrays = (budget - static_cast<double>(Transform::table_doubles(layout.size))) /
                        static_cast<double>(Transform::doubles(layout.size, layout.along));
  if (arrays < (slots > 1 ? 3 : 2)) return layout;
  const double unkept = slots <= 1 || slots + 2 <= arrays ? 0 : slots + 3 - std::floor(arrays);
  // Windows wait for memory as they outgrow the second cache, and short rows wait for calls.
  const double doublings = std::max(0.0, std::log2(points / 8192));
  const double waiting = 0.15 * doublings + 0.375 * std::clamp(doublings - 1, 0.0, 4.0) +
                         40 / static_cast<double>(layout.size[2]);
  const double transforms = slots + unkept + 1;
  const double filling = layout.one_window ? 1.3 : 0.5;
  // Reading u and handing over the sums. A single job can skip no constant stretch either.
  const double per_cell = layout.size[1] > 1 || jobs == 1 ? 3 : 2.4;
  layout.cost =
      per_cell +
      jobs * (points * (transforms * (work + waiting) + slots * filling) + 100 * transforms) /
          static_cast<double>(cells);
  return layout;
}

}  // namespace

double memory_budget(const ConvolutionSetup& setup) {
  const auto cells = static_cast<double>(setup.domain.grid.cells());
  if (setup.shared_by > 0) return (cells + 2e7) / static_cast<double>(setup.shared_by);
  return std::clamp(8 * cells - setup.weight_bytes / sizeof(double), 3 * cells, 6.5 * cells) +
         2.3e7;
}

Layout choose_layout(std::span<const Weights> weights, const Domain& domain, double budget,
                     bool for_islands) {
  const Index3 extent = domain.computed().extent;
  // An island's shore cuts through tiles, which are computed whole.
  const double island =
      for_islands ? std::array{8192, 160, 40}[domain.grid.dimension() - 1] : infinity;
  const auto price = [&](const Layout& layout) {
    double cost = layout.cost;
    for (int a = 0; a < 3; ++a)
      cost *= 1 + static_cast<double>(a == 2 && layout.pairs_tiles ? 2 * layout.tile[a]
                                                                   : layout.tile[a]) /
                      island;
    return cost;
  };
  Layout best;
  best.one_window = weights.size() > 4;
  Reach all;
  Index3 span{};
  for (const Weights& each : weights) {
    all.include(each.reach);
    for (int a = 0; a < 3; ++a)
      span[a] = std::max(span[a], (best.one_window ? all : each.reach).span()[a]);
  }
  for (int a = 0; a < 3; ++a) best.along[a] = span[a] > 0;

  const std::size_t most = std::array{0, 100, 16, 6}[std::ranges::count(best.along, true)];
  const Layout blank = best;
  for (Index blocks = 1, tries_left = 3; tries_left > 0; blocks += 1 + blocks / 4) {
    std::array<std::vector<Option>, 3> choices;
    for (int a = 0; a < 3; ++a) {
      const Index cells = extent[a];
      const bool ring = domain.boundary.periodic(a) && cells == domain.grid.shape()[a];
      choices[a] = best.along[a] ? options(cells, ring, span[a], blocks, a == 2, most)
                                 : batch_options(cells, a == 2);
    }
    for (const Option& x : choices[0]) {
      for (const Option& y : choices[1]) {
        for (const Option& z : choices[2]) {
          const Layout layout =
              estimate({x, y, z}, std::ssize(weights), blank, volume(extent), budget);
          if (price(layout) < price(best)) best = layout;
        }
      }
    }
    // Blocks can only help where memory is short.
    if (best.cost < infinity)
      tries_left -= 40 * static_cast<double>(volume(best.size)) < budget && blocks == 1 ? 3 : 1;
  }
  return best;
}

}  // namespace upwindx::fft
