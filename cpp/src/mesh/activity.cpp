#include "mesh/activity.hpp"

#include <algorithm>
#include <cmath>

#include "simd/kernels.hpp"

namespace upwindx {
namespace {

/// A level holds the differences that are smaller than those of the last by so many halvings.
constexpr int halvings_per_level = 3;
constexpr int last_level = 18;

}  // namespace

Activity::Activity(const Domain& domain, const Stillness& stillness, const Execution& execution)
    : domain_(domain),
      stillness_(stillness),
      moving_(domain),
      rough_(domain),
      ranges_(blocks_.size()),
      pool_(execution, blocks_.size() / 64) {
  const Grid& grid = domain.grid;
  for (int level = 0; level <= (stillness.noise > 0 ? last_level : 0); ++level) {
    const double share = std::ldexp(stillness.noise / 2, halvings_per_level * level);
    const double distance = share > 0 ? stillness.distance(std::min(share, 0.5)) : infinity;
    Reach& reach = reaches_.emplace_back();
    for (int a = grid.first_axis(); a < 3; ++a) {
      // The axes of a hexagonal grid are oblique.
      const double cells = std::min((grid.is_hexagonal() ? 1.2 : 1) * distance / grid.spacing()[a],
                                    static_cast<double>(grid.shape()[a]));
      const Index most = static_cast<Index>(cells) + 3;
      reach.low[a] = std::max(stillness.reach.low[a], -most) - stillness.margin;
      reach.high[a] = std::min(stillness.reach.high[a], most) + stillness.margin;
    }
  }
  probes_.reserve(blocks_.size());
  for (Index k = 0; k < blocks_.size(); ++k) {
    const auto [origin, extent] = blocks_[k];
    const Index3 across{extent[0] - 1, 2 * extent[1] / 3, extent[2] / 2};
    probes_.push_back({flat(origin, grid.shape()), flat(plus(origin, across), grid.shape())});
    if (domain.own.common(blocks_[k]) != blocks_[k]) in_halo_.push_back(k);
  }
}

bool Activity::can_pay(const Domain& domain) { return domain.grid.cells() >= 16384; }

void Activity::forget() {
  std::ranges::fill(ranges_, Interval{});
  copies_.clear();
  ++moving_.epoch;
}

void Activity::start_step() {
  std::ranges::fill(moving_.levels, BlockMask::off);
  for (const Index block : in_halo_) moving_.levels[block] = 0;  // other ranks write there
  all_move_ = false;
}

BlockMask::Level Activity::level_of(double difference) const {
  const double width = stillness_.range.width();
  if (!(difference > stillness_.noise * width)) return BlockMask::off;
  if (stillness_.noise == 0 || difference >= width) return 0;
  return std::min((std::ilogb(width) - std::ilogb(difference)) / halvings_per_level, last_level);
}

/// Whether the rough blocks reach all the others.
bool Activity::spreads_everywhere() {
  if (!rough_.is_full()) rough_.spread(reaches_);
  return rough_.is_full();
}

/// Finds the ranges that are not known. Those of the roughest blocks are of no interest.
void Activity::measure(const double* u) {
  chosen_.clear();
  for (Index k = 0; k < blocks_.size(); ++k) {
    if (ranges_[k].low <= ranges_[k].high) continue;
    const bool is_rough = level_of(std::abs(u[probes_[k][0]] - u[probes_[k][1]])) == 0;
    is_rough ? ranges_[k].include({-infinity, infinity}) : chosen_.push_back(k);
  }
  const Index3& shape = domain_.grid.shape();
  Index strides[2];
  set_strides(strides, shape);
  const auto task = [&](Index k, int) {
    const Box box = blocks_[chosen_[k]];
    const double* first = u + flat(box.origin, shape);
    Interval& range = ranges_[chosen_[k]];
    if (box.extent[2] % max_lanes == 0) {
      const Extremes found = kernels().box_extremes(first, box.extent.data(), strides);
      return range.include({found.low, found.high});
    }
    for_runs(box.extent, box.extent[2], [&](const Index3& cell, Index count) {
      const Extremes found = kernels().extremes(first + flat(cell, shape), count);
      range.include({found.low, found.high});
    });
  };
  pool_.for_each(std::ssize(chosen_), std::cref(task));
}

/// Its range, stretched to touch those of its neighbours, and to hold what lies beyond a side.
Interval Activity::seen_by(Index block, std::span<const Ghosts> ghosts) const {
  const Interval own = ranges_[block];
  Interval seen = own;
  seen.include(stillness_.rest);
  Index stride = 1;
  Index rest = block;
  for (int a = 2; a >= domain_.grid.first_axis(); stride *= blocks_.counts[a--]) {
    const Index count = blocks_.counts[a];
    const Index place = rest % count;
    rest /= count;
    for (int upper = 0; upper < 2; ++upper) {
      const Index next = place + 2 * upper - 1;
      if (domain_.boundary.periodic(a) || (next >= 0 && next < count)) {
        const Interval other = ranges_[block + (modulo(next, count) - place) * stride];
        seen.include({std::min(other.high, own.low), std::max(other.low, own.high)});
        continue;
      }
      seen.include(stillness_.beyond[a][upper]);
      if (!domain_.boundary.side(a, upper).prescribed()) continue;
      for (const Ghosts& values : ghosts) seen.include(values[a][upper]);
    }
  }
  return seen;
}

const BlockMask* Activity::survey(const double* u, std::span<const Ghosts> ghosts) {
  if (all_move_) return nullptr;
  // Two cells of each block mostly show that all of them move.
  for (Index k = 0; k < blocks_.size(); ++k) {
    const bool is_known = ranges_[k].low <= ranges_[k].high;
    rough_.levels[k] =
        level_of(is_known ? ranges_[k].width() : std::abs(u[probes_[k][0]] - u[probes_[k][1]]));
  }
  const bool is_quiet = std::ranges::count(rough_.levels, BlockMask::off) > blocks_.size() / 2;
  if (is_quiet || !spreads_everywhere()) {
    measure(u);
    for (Index k = 0; k < blocks_.size(); ++k)
      rough_.levels[k] = level_of(seen_by(k, ghosts).width());
    spreads_everywhere();
  }
  for (Index k = 0; k < blocks_.size(); ++k) {
    if (!rough_.has(k) && !moving_.has(k)) continue;
    moving_.levels[k] = 0;
    ranges_[k] = {};
    for (Copy& copy : copies_) copy.current[k] = 0;
  }
  all_move_ = moving_.is_full();
  return all_move_ ? nullptr : &moving_;
}

void Activity::fill(const double* from, double* to) {
  if (all_move_) return;
  const auto current = [&](const double* array) -> std::vector<char>& {
    const auto found = std::ranges::find(copies_, array, &Copy::array);
    if (found != copies_.end()) return found->current;
    copies_.push_back({array, std::vector<char>(blocks_.size())});
    return copies_.back().current;
  };
  std::vector<char>& source = current(from);
  for (Index k = 0; k < blocks_.size(); ++k) source[k] = static_cast<char>(!moving_.has(k));
  std::vector<char>& target = current(to);
  const auto lacks = [&](Index k) { return !moving_.has(k) && target[k] == 0; };
  // Runs of blocks along the last axis are copied together.
  const Index length = blocks_.counts[2];
  chosen_.clear();
  for (Index k = 0; k < blocks_.size(); ++k) {
    if (!lacks(k)) continue;
    chosen_.push_back(k);
    while ((k + 1) % length != 0 && k - chosen_.back() < 63 && lacks(k + 1)) ++k;
    chosen_.push_back(k);
  }
  const Index3& shape = domain_.grid.shape();
  const auto task = [&](Index run, int) {
    Box box = blocks_[chosen_[2 * run]];
    const Box last = blocks_[chosen_[2 * run + 1]];
    box.extent[2] = last.origin[2] + last.extent[2] - box.origin[2];
    for_runs(box.extent, box.extent[2], [&](const Index3& cell, Index count) {
      const Index first = flat(plus(box.origin, cell), shape);
      kernels().copy(from + first, to + first, count);
    });
    std::fill(&target[chosen_[2 * run]], &target[chosen_[2 * run + 1]] + 1, 1);
  };
  if (!chosen_.empty()) pool_.for_each(std::ssize(chosen_) / 2, std::cref(task));
}

}  // namespace upwindx
