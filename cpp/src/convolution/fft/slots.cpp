#include "convolution/fft/slots.hpp"

#include <algorithm>
#include <set>

namespace upwindx::fft {
namespace {

/// Calls visit(offset, weight) for each tap, and for the one at 0 that makes up the total.
template <class Visit>
void for_taps(const Weights& weights, const Visit& visit) {
  long double total = 0;
  for (const Share& share : weights.term.shares) {
    for (const Tap& tap : share.taps) {
      visit(times(share.sign, tap.offset), share.factor * tap.weight);
      total += share.factor * tap.weight;
    }
  }
  visit(Index3{}, static_cast<double>(weights.term.total - total));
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

/// The cells at 0 along the transformed axes.
std::vector<Index3> line_starts(const Layout& layout) {
  Tiling cells{layout.size, {1, 1, 1}};
  for (int a = 0; a < 3; ++a) cells.counts[a] = layout.along[a] ? 1 : layout.size[a];
  std::vector<Index3> starts(cells.size());
  for (Index k = 0; k < cells.size(); ++k) starts[k] = cells[k].origin;
  return starts;
}

}  // namespace

std::vector<Slot> make_slots(std::span<const Weights> weights, const Layout& layout) {
  Reach all;
  for (const Weights& each : weights) all.include(each.reach);
  std::vector<Input> inputs;
  for (const Weights& each : weights) {
    const Reach& reach = each.reach;
    const Index3 first = (layout.one_window ? all : reach).low;
    std::set<Index3> lows{block_of(reach.low, first, layout)};
    if (*lows.begin() != block_of(reach.high, first, layout)) {
      lows.clear();
      for_taps(each,
               [&](const Index3& offset, double) { lows.insert(block_of(offset, first, layout)); });
    }
    for (const Index3& low : lows) inputs.push_back({&each, low, lows.size() == 1});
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
                    const JobThreads& threads, double* symbol) {
  const Index block_doubles = transform.doubles() / transform.blocks();
  threads.for_each(transform.blocks(), [&](Index block, int) {
    std::fill_n(symbol + block * block_doubles, block_doubles, 0.0);
  });
  const std::vector<Index3> lines = line_starts(layout);
  double points = 1;
  for (int a = 0; a < 3; ++a) points *= layout.along[a] ? static_cast<double>(layout.size[a]) : 1;
  // For two fields, k₁ * s₁ + k₂ * s₂ is the real part of (k₁ - i k₂) * (s₁ + i s₂).
  for (int half = 0; half < (layout.pairs_tiles ? 1 : 2); ++half) {
    const Input& input = slot[half];
    if (input.weights == nullptr) continue;
    for_taps(*input.weights, [&](const Index3& offset, double weight) {
      if (!input.whole && block_of(offset, input.low, layout) != input.low) return;
      Index3 cell{};
      for (int a = 0; a < 3; ++a) cell[a] = modulo(input.low[a] - offset[a], layout.size[a]);
      for (const Index3& line : lines)
        symbol[transform.offset(plus(cell, line), half)] += (half == 0 ? weight : -weight) / points;
    });
  }
  threads.for_each(transform.strips(),
                   [&](Index strip, int) { transform.transform_strip(symbol, strip, false); });
  const Product alone{symbol, nullptr};
  threads.for_each(transform.blocks(), [&](Index block, int) {
    transform.multiply_block({&alone, 1}, symbol, block, false);
  });
  // Round-off in the sum of the weights would change the mass the same way at every step.
  if (!slot[0].whole || !slot[1].whole) return;
  for (const Index3& line : lines) {
    symbol[transform.sum_offset(line, 0)] = slot[0].total() / points;
    symbol[transform.sum_offset(line, 1)] = layout.pairs_tiles ? 0 : -slot[1].total() / points;
  }
}

}  // namespace upwindx::fft
