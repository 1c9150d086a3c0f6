#include "convolution/pair_crossings.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "convolution/side_weights.hpp"

namespace upwindx {
namespace {

/// The place of an item that has a weight for each of its cells.
constexpr Crossings::Place everywhere{1, 1, 1};

/// Calls visit(cell, its flat index in the box).
template <class Visit>
void for_cells(const Box& box, const Visit& visit) {
  Index index = 0;
  for (Index i = 0; i < box.extent[0]; ++i) {
    for (Index j = 0; j < box.extent[1]; ++j) {
      for (Index k = 0; k < box.extent[2]; ++k) visit(plus(box.origin, {i, j, k}), index++);
    }
  }
}

Reach reach_of_taps(std::span<const Tap> taps) {
  const Share share{taps};
  return reach_of({&share, 1});
}

}  // namespace

PairCrossings::PairCrossings(const ConvolutionSetup& setup, const CellFactors& factors,
                             const Execution& execution)
    : domain_(setup.domain), factors_(factors), execution_(execution) {
  const Grid& grid = domain_.grid;
  std::vector<std::vector<Crossings::Item>> groups;
  for (int code = 2 * grid.first_axis(); code < 6; ++code) {
    const int axis = code / 2;
    const int upper = code % 2;
    const bool ring = domain_.boundary.periodic(axis);
    if (ring ? grid.dimension() > 1 || upper == 1 : !domain_.holds_side(axis, upper)) continue;
    if (domain_.boundary.side(axis, upper).kind == Side::Kind::wall) continue;
    while (taps_.size() < setup.terms.size())
      taps_.push_back(taps_of(domain_, setup.terms[taps_.size()]));
    strips_.push_back({axis, upper, ring ? domain_.own.origin[2] : upper * grid.shape()[axis]});
    groups.push_back(plan(strips_.back()));
  }
  // What passes over the whole grid has a reach for which each process holds all of that.
  Domain whole = domain_;
  if (grid.dimension() == 1) whole.own = {{}, grid.shape()};
  for (Crossings::Item& item :
       strips_.empty() ? std::vector<Crossings::Item>{} : items_beyond(whole, setup.terms)) {
    lost_.push_back(item.weights.front());
    item.place = everywhere;
    groups.push_back({std::move(item)});
  }
  crossings_ = std::make_unique<Crossings>(setup, groups, execution);
}

/// Finds the strip's cells, and an item for each term that crosses the side. Beyond an open side a
/// field is the same at any distance, so one layer has all of those weights.
std::vector<Crossings::Item> PairCrossings::plan(Strip& strip) const {
  const int axis = strip.axis;
  const Index3& shape = domain_.grid.shape();
  const bool ring = domain_.boundary.periodic(axis);
  Reach all;
  for (const std::vector<Tap>& taps : taps_) all.include(reach_of_taps(taps));
  all.include(all.mirrored());
  strip.cells = {{}, shape};
  for (int a = 0; a < 3; ++a) {
    if (a != axis && domain_.boundary.periodic(a)) continue;
    strip.cells.origin[a] = (a == axis ? strip.cut : 0) + all.low[a];
    strip.cells.extent[a] = (a == axis ? 0 : shape[a]) + all.span()[a];
  }
  std::vector<Crossings::Item> items;
  for (Index term = 0; term < std::ssize(taps_); ++term) {
    const Reach reach = reach_of_taps(taps_[term]);
    Index below = -reach.low[axis];
    Index above = reach.high[axis];
    Index& outside = strip.upper == 0 ? below : above;
    if (!ring) outside = std::min<Index>(outside, 1);
    if (below + above == 0) continue;
    Crossings::Item item{term, everywhere, strip.cells};
    item.cells.origin[axis] = strip.cut - below;
    item.cells.extent[axis] = below + above;
    item.shares[2 * axis + strip.upper] = strip.upper == 0 ? 1 : -1;
    if (ring) item.shares[2 * axis + 1] = 1;
    items.push_back(item);
    strip.terms.push_back(term);
  }
  strip.transposes.resize(items.size());
  return items;
}

double PairCrossings::outside_share(const Strip& strip, const Index3& cell) const {
  if ((cell[strip.axis] >= strip.cut) != (strip.upper == 1)) return 0;
  double sides = 1;
  for (int a = 0; a < 3; ++a)
    sides += a != strip.axis && (cell[a] < 0 || cell[a] >= domain_.grid.shape()[a]) ? 1 : 0;
  return 1 / sides;
}

bool PairCrossings::is_inside(const Strip& strip, const Index3& cell) const {
  if ((cell[strip.axis] >= strip.cut) == (strip.upper == 1)) return false;
  const bool all_rows = strip.axis == domain_.grid.first_axis();
  return domain_.boundary.periodic(strip.axis) ||
         (all_rows ? Box{{}, domain_.grid.shape()} : domain_.own).meets({cell, {1, 1, 1}});
}

std::unique_ptr<Convolution> PairCrossings::transpose(const Strip& strip, Index term) const {
  std::vector<Index> shape;
  std::vector<Side> sides;
  for (int a = domain_.grid.first_axis(); a < 3; ++a) {
    shape.push_back(strip.cells.extent[a]);
    const bool wraps = a != strip.axis && domain_.boundary.periodic(a);
    sides.insert(sides.end(), 2, wraps ? Side::periodic() : Side::constant(0));
  }
  const ConvolutionSetup setup{{Grid(shape, std::vector(shape.size(), 1.0)), Boundary(sides)},
                               {Term{{Share{taps_[term], nullptr, -1}}}}};
  // A short sum is exact where all its terms are 0, and needs no plan.
  const bool is_short = taps_[term].size() <= 64;
  return make_convolution(is_short ? EngineKind::direct : EngineKind::fft, setup, execution_);
}

void PairCrossings::weigh(Strip& strip, std::span<Crossings::Item> items) {
  const Index size = volume(strip.cells.extent);
  const Buffer arrays = Buffer::zeros(4 * size);
  const double* s = factors_.on(strip.cells, arrays.data());
  if (std::ranges::equal(strip.factors, std::span(s, size))) return;
  const bool keeps_plans = !strip.factors.empty();
  strip.factors.assign(s, s + size);
  double* inside = arrays.data();
  double* outside = inside + size;
  double* partners_inside = outside + size;
  double* partners_outside = partners_inside + size;
  for_cells(strip.cells, [&](const Index3& cell, Index k) {
    inside[k] = is_inside(strip, cell) ? strip.factors[k] : 0;
    outside[k] = outside_share(strip, cell) * strip.factors[k];
  });
  const bool ring = domain_.boundary.periodic(strip.axis);
  const Index layer = strip.cut - 1 + strip.upper;
  for (std::size_t m = 0; m < items.size(); ++m) {
    std::unique_ptr<Convolution>& transposed = strip.transposes[m];
    if (!transposed) transposed = transpose(strip, strip.terms[m]);
    transposed->apply(inside, {}, Update(strip.cells.extent, partners_inside));
    transposed->apply(outside, {}, Update(strip.cells.extent, partners_outside));
    if (!keeps_plans) transposed.reset();
    const Box& cells = items[m].cells;
    const Index3 extent = padded(cells.extent);
    items[m].weights.assign(volume(extent), 0.0);
    for_cells(strip.cells, [&](Index3 cell, Index k) {
      if (outside[k] != 0 && !ring) cell[strip.axis] = layer;
      if (!cells.meets({cell, {1, 1, 1}})) return;
      items[m].weights[flat(plus(cell, times(-1, cells.origin)), extent)] +=
          outside[k] * partners_inside[k] - inside[k] * partners_outside[k];
    });
  }
}

/// The partners of a cell beyond a side are beyond the other. Those of whole laps of a ring are
/// taken to lie evenly round it.
void PairCrossings::weigh_passing(Crossings::Item& item, double lost) const {
  const Box cells{item.cells.origin, padded(item.cells.extent)};
  const int axis = static_cast<int>(std::ranges::find(item.shares, -1) - item.shares.begin()) / 2;
  Box opposite = cells;
  const bool ring = domain_.boundary.periodic(axis);
  if (!ring) opposite.origin[axis] = domain_.grid.shape()[axis] - 1 - cells.origin[axis];
  const Index size = volume(cells.extent);
  const Buffer room(2 * size);
  const double* s = factors_.on(cells, room.data());
  const double* partners = factors_.on(opposite, room.data() + size);
  const Index count = item.cells.extent[2];
  const double mean = std::accumulate(s, s + count, 0.0) / static_cast<double>(count);
  item.weights.resize(size);
  for_cells(cells, [&](const Index3& cell, Index k) {
    const bool counts = item.cells.meets({cell, {1, 1, 1}});
    item.weights[k] = counts ? lost * s[k] * (ring ? mean : partners[k]) : 0;
  });
}

Crossings::Sides PairCrossings::apply(const double* u, const Outside& outside) {
  if (std::exchange(version_, factors_.version()) != factors_.version()) {
    std::span<Crossings::Item> items = crossings_->items();
    for (Strip& strip : strips_) {
      weigh(strip, items.first(strip.terms.size()));
      items = items.subspan(strip.terms.size());
    }
    for (std::size_t k = 0; k < items.size(); ++k) weigh_passing(items[k], lost_[k]);
  }
  return crossings_->apply(u, outside);
}

}  // namespace upwindx
