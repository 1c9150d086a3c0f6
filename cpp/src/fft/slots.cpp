#include "slots.hpp"

#include <algorithm>
#include <set>

namespace upwindx::fft {
namespace {

/// Calls visit(offset, weight) for each tap, and for the one at 0 that makes them add up to
/// nothing.
template <class Visit>
void for_taps(const Source& source, const Visit& visit) {
  long double total = 0;
  for (const Share& share : source.shares) {
    for (const Tap& tap : share.ray->taps) {
      visit(times(share.sign, tap.offset), share.factor * tap.weight);
      total += share.factor * tap.weight;
    }
  }
  visit(Index3{}, -static_cast<double>(total));
}

/// The start of the block that holds an offset, among blocks laid out from `first`.
Index3 block_of(const Index3& offset, const Index3& first, const Layout& layout) {
  Index3 low{};
  for (int a = 0; a < 3; ++a) {
    if (!layout.ring[a])
      low[a] = offset[a] - modulo(offset[a] - first[a], layout.size[a] - layout.tile[a] + 1);
  }
  return low;
}

/// Calls visit(cell) with each cell at 0 along the transformed axes.
template <class Visit>
void for_batch(const Layout& layout, const Visit& visit) {
  Tiling cells{layout.size, {1, 1, 1}};
  for (int a = 0; a < 3; ++a) cells.counts[a] = layout.along[a] ? 1 : layout.size[a];
  for (Index k = 0; k < cells.size(); ++k) visit(cells[k].origin);
}

}  // namespace

std::vector<Slot> make_slots(const Pass& pass, const Layout& layout) {
  Reach all;
  for (const Source& source : pass) all.include(source.reach);
  std::vector<Input> inputs;
  for (const Source& source : pass) {
    const Index3 first = (layout.one_window ? all : source.reach).low;
    std::set<Index3> lows{block_of(source.reach.low, first, layout)};
    if (*lows.begin() != block_of(source.reach.high, first, layout)) {
      lows.clear();
      for_taps(source,
               [&](const Index3& offset, double) { lows.insert(block_of(offset, first, layout)); });
    }
    for (const Index3& low : lows) inputs.push_back({&source, low, lows.size() == 1});
  }
  std::ranges::stable_sort(inputs, {}, &Input::low);

  std::vector<Slot> slots;
  for (std::size_t k = 0; k < inputs.size(); k += layout.pairs_tiles ? 1 : 2) {
    const std::size_t other = layout.pairs_tiles ? k : k + 1;
    slots.push_back({inputs[k], other < inputs.size() ? inputs[other] : Input{}});
  }
  return slots;
}

void compute_symbol(const Slot& slot, const Layout& layout, const Transform& transform,
                    const Crew& crew, double* array, double* symbol) {
  constexpr Index chunk = Index{1} << 15;
  crew.for_each(ceil_div(transform.doubles(), chunk), [&](Index k, int) {
    std::fill(array + k * chunk, array + std::min((k + 1) * chunk, transform.doubles()), 0.0);
  });
  double points = 1;
  for (int a = 0; a < 3; ++a) points *= layout.along[a] ? static_cast<double>(layout.size[a]) : 1;
  // For two sources, k₁ * s₁ + k₂ * s₂ is the real part of (k₁ - i k₂) * (s₁ + i s₂).
  for (int half = 0; half < (layout.pairs_tiles ? 1 : 2); ++half) {
    const Input& input = slot[half];
    if (input.source == nullptr) continue;
    for_taps(*input.source, [&](const Index3& offset, double weight) {
      if (!input.whole && block_of(offset, input.low, layout) != input.low) return;
      Index3 cell{};
      for (int a = 0; a < 3; ++a) cell[a] = modulo(input.low[a] - offset[a], layout.size[a]);
      double* entry = array + transform.offset(cell) + half;
      for_batch(layout, [&](const Index3& line) {
        entry[transform.offset(line)] += (half == 0 ? weight : -weight) / points;
      });
    });
  }
  transform.forward(array, crew, [symbol](const double* spectrum, Index offset, Index count) {
    std::copy_n(spectrum, count, symbol + offset);
  });
  // The mean is 0 but for round-off, which would change the mass the same way at every step.
  if (slot[0].whole && slot[1].whole) {
    for_batch(layout,
              [&](const Index3& line) { std::fill_n(symbol + transform.offset(line), 2, 0.0); });
  }
}

}  // namespace upwindx::fft
