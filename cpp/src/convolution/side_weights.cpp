#include "convolution/side_weights.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {
namespace {

using Place = Crossings::Place;

bool is_ring(const Domain& domain) {
  return domain.grid.dimension() == 1 && domain.boundary.periodic(2);
}

/// The first cell inside a side. Both ends of a ring are before the own cells.
Index edge_of(const Domain& domain, int axis, int side) {
  const Index first = domain.own.origin[axis];
  return side < 0 ? first : first + (is_ring(domain) ? 0 : domain.own.extent[axis]) - 1;
}

bool owns_side(const Domain& domain, int axis, int side) {
  if (axis < domain.grid.first_axis()) return false;
  if (domain.boundary.periodic(axis)) return is_ring(domain);
  return edge_of(domain, axis, side) == (side < 0 ? 0 : domain.grid.shape()[axis] - 1);
}

/// Calls visit(offset, weight), with a recurrence folded onto the grid as taps are.
template <class Visit>
void for_each_tap(const Domain& domain, const Share& share, const Visit& visit) {
  for (const Tap& tap : share.taps) visit(times(share.sign, tap.offset), share.factor * tap.weight);
  if (share.recurrence == nullptr) return;
  const Recurrence& recurrence = *share.recurrence;
  const Index size = domain.grid.shape()[recurrence.axis];
  const bool periodic = domain.boundary.periodic(recurrence.axis);
  const auto at = [&](Index k, double weight) {
    Index3 offset{};
    offset[recurrence.axis] = share.sign * (k < size ? k : (periodic ? k % size : size));
    if (weight != 0) visit(offset, share.factor * weight);
  };
  for (const Knot& knot : recurrence.knots) {
    const Index run = knot.offset - 1;
    for (Index k = 1; knot.run != 0 && k <= std::min(run, size); ++k) {
      const Index repeats = periodic ? (run - k) / size + 1 : (k == size ? run - size + 1 : 1);
      at(k, knot.run * static_cast<double>(repeats));
    }
    at(knot.offset, knot.at);
    at(knot.offset + 1, knot.beyond);
  }
  if (!recurrence.knots.empty()) return;
  const double decay = recurrence.decay;
  const auto end = static_cast<Index>(std::min(std::ceil(34 / decay), static_cast<double>(size)));
  const bool laps = periodic && end == size;
  const double first = -recurrence.total * std::expm1(-decay) /
                       (laps ? -std::expm1(-decay * static_cast<double>(size)) : 1);
  const double ratio = std::exp(-decay);
  double power = 1;  // worked out afresh now and then, so that rounding does not add up
  for (Index k = 1; k <= end; ++k) {
    power = k % 32 == 0 ? std::exp(-decay * static_cast<double>(k - 1)) : power;
    at(k, (k == end && !laps ? recurrence.total : first) * power);
    power *= ratio;
  }
}

/// The depths inside a side that a tap covers, from -1 for the cells beyond it; and its factor.
std::pair<Index, double> depth_of(const Domain& domain, Index offset, int side) {
  if (offset * side < 0) return {std::abs(offset) - 1, -1};
  return {-1, is_ring(domain) ? 0 : static_cast<double>(std::abs(offset))};
}

Box cells_with_weights(const Domain& domain, const Term& term, const Place& place) {
  Index3 least{1, 1, 1};
  Index3 most{-2, -2, -2};
  for (const Share& share : term.shares) {
    for_each_tap(domain, share, [&](const Index3& offset, double) {
      for (int a = 0; a < 3; ++a) {
        if (place[a] != 0 && depth_of(domain, offset[a], place[a]).second == 0) return;
      }
      for (int a = 0; a < 3; ++a) {
        const Index depth = depth_of(domain, offset[a], place[a]).first;
        least[a] = std::min({least[a], depth, Index{0}});
        most[a] = std::max(most[a], depth);
      }
    });
  }
  if (most[0] == -2) return {};
  Box box = domain.own;
  for (int a = 0; a < 3; ++a) {
    if (place[a] == 0) continue;
    const Index edge = edge_of(domain, a, place[a]);
    box.origin[a] = place[a] < 0 ? edge + least[a] : edge - most[a];
    box.extent[a] = most[a] - least[a] + 1;
  }
  return box;
}

/// The sums are inflows, which count against the axis at an upper side.
Crossings::Sides shares_of(const Domain& domain, const Place& place) {
  const double share = 1 / static_cast<double>(3 - std::ranges::count(place, 0));
  Crossings::Sides shares{};
  for (int a = 0; a < 3; ++a) {
    for (int upper = 0; upper < 2; ++upper) {
      if (is_ring(domain) || place[a] == 2 * upper - 1) shares[2 * a + upper] = -place[a] * share;
    }
  }
  return shares;
}

}  // namespace

std::vector<Tap> taps_of(const Domain& domain, const Term& term) {
  std::vector<Tap> taps;
  for (const Share& share : term.shares) {
    for_each_tap(domain, share,
                 [&](const Index3& offset, double weight) { taps.push_back({offset, weight}); });
  }
  return taps;
}

std::vector<Crossings::Item> items_at_sides(const Domain& domain, std::span<const Term> terms) {
  std::vector<Crossings::Item> items;
  for (int code = 0; code < 27; ++code) {
    const Place place{code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1};
    bool exists = place != Place{};
    for (int a = 0; a < 3; ++a) exists &= place[a] == 0 || owns_side(domain, a, place[a]);
    for (Index term = 0; exists && term < std::ssize(terms); ++term) {
      const Box cells = cells_with_weights(domain, terms[term], place);
      if (volume(cells.extent) > 0) items.push_back({term, place, cells, shares_of(domain, place)});
    }
  }
  return items;
}

std::vector<Crossings::Item> items_beyond(const Domain& domain, std::span<const Term> terms) {
  std::vector<Crossings::Item> items;
  for (int code = 0; code < 6; ++code) {
    const int axis = code / 2;
    const int side = 2 * (code % 2) - 1;
    Crossings::Item item{.cells = domain.own};
    for (int upper = 0; upper < 2; ++upper)
      item.shares[2 * axis + upper] = owns_side(domain, axis, 2 * upper - 1) ? -1 : 0;
    if (item.shares == Crossings::Sides{}) continue;
    const Index size = domain.grid.shape()[axis];
    item.cells.origin[axis] = is_ring(domain) ? 0 : (side < 0 ? -1 : size);
    item.cells.extent[axis] = is_ring(domain) ? size : 1;
    for (item.term = 0; item.term < std::ssize(terms); ++item.term) {
      double lost = 0;
      for (const Share& share : terms[item.term].shares) {
        const double along = static_cast<double>(share.sign) * share.moment[axis];
        if (along * side <= 0) continue;
        long double rest = share.factor * along;
        for_each_tap(domain, share, [&](const Index3& offset, double weight) {
          rest -= static_cast<long double>(offset[axis]) * weight;
        });
        if (std::abs(rest) > 1e-11 * std::abs(share.factor * along))
          lost += static_cast<double>(rest);
      }
      item.weights = {lost / static_cast<double>(item.cells.extent[axis])};
      if (lost != 0) items.push_back(item);
    }
  }
  return items;
}

Index3 weight_extent(const Place& place, const Box& cells) {
  Index3 extent = padded(cells.extent);
  for (int a = 0; a < 3; ++a) extent[a] = place[a] == 0 ? 1 : extent[a];
  return extent;
}

/// Each tap is put at the deepest cell that it covers, and the sums then run towards the sides.
void write_weights(const Domain& domain, const Term& term, const Place& place, const Box& cells,
                   std::vector<double>& weights) {
  const Index3 extent = weight_extent(place, cells);
  weights.assign(volume(extent), 0.0);
  Index3 edge{};  // in the box
  for (int a = 0; a < 3; ++a) edge[a] = edge_of(domain, a, place[a]) - cells.origin[a];
  for (const Share& share : term.shares) {
    for_each_tap(domain, share, [&](const Index3& offset, double weight) {
      Index3 at{};
      for (int a = 0; a < 3; ++a) {
        if (place[a] == 0) continue;
        const auto [depth, factor] = depth_of(domain, offset[a], place[a]);
        const Index wanted = edge[a] - place[a] * depth;
        at[a] = std::clamp<Index>(wanted, 0, cells.extent[a] - 1);
        const Index its_depth = (edge[a] - at[a]) * place[a];
        if (its_depth > depth || (its_depth < 0) != (depth < 0) || its_depth < -1) return;
        weight *= factor;
      }
      weights[flat(at, extent)] += weight;
    });
  }
  for (int a = 0; a < 3; ++a) {
    if (place[a] == 0) continue;
    const Index stride = a == 2 ? 1 : extent[2] * (a == 0 ? extent[1] : 1);
    for (Index line = 0; line < std::ssize(weights); line += stride * extent[a]) {
      for (Index step = 1; step < cells.extent[a]; ++step) {
        const Index k = place[a] < 0 ? cells.extent[a] - 1 - step : step;
        if ((edge[a] - k) * place[a] < 0) break;
        double* row = weights.data() + line + k * stride;
        for (Index j = 0; j < stride; ++j) row[j] += row[j - place[a] * stride];
      }
    }
  }
}

}  // namespace upwindx
