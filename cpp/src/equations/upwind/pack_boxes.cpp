#include "equations/upwind/pack_boxes.hpp"

#include <algorithm>

namespace upwindx {
namespace {

constexpr std::array<Index3, 3> largest_boxes{{{1, 1, 512}, {1, 256, 128}, {128, 32, 32}}};

/// The steps whose halo is still small beside a box of that width.
Index depth_for(Index narrowest, Index halo) {
  return std::clamp<Index>(narrowest / (10 * halo), 1, 16);
}

Index3 choose_box(const Grid& grid, Index halo, Index lanes, Index threads) {
  const Index3& shape = grid.shape();
  Index3 trial = Tiling{shape, largest_boxes[grid.dimension() - 1]}.counts;
  // More boxes mean more halo, but may fill lanes and threads that would be idle.
  Index3 best{};
  Index least_cost = -1;
  for (int attempt = 0; attempt < 64; ++attempt) {
    const Index3 size = Tiling{shape, trial}.counts;
    Index cost = ceil_div(ceil_div(volume(trial), lanes), threads);
    for (int a = grid.first_axis(); a < 3; ++a) cost *= size[a] + halo + 4;
    if (least_cost < 0 || 20 * cost < 19 * least_cost) {
      least_cost = cost;
      best = size;
    }
    Index3 lengths = size;
    if (grid.dimension() == 3) lengths[0] /= 4;  // its planes go through the cache one by one
    ++trial[std::ranges::max_element(lengths) - lengths.begin()];
  }
  return best;
}

}  // namespace

Index fused_depth_for(int dimension, Index halo) {
  // In 3D the halo of very many stages would dwarf the box.
  if (dimension == 3 && halo > 10) return 0;
  return depth_for(largest_boxes[dimension - 1][2], halo);
}

bool sees_a_side(const Domain& domain, const Box& box) {
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    const bool is_inside =
        box.origin[a] >= 0 && box.origin[a] + box.extent[a] <= domain.grid.shape()[a];
    if (!is_inside && !domain.boundary.periodic(a)) return true;
  }
  return false;
}

PackBoxes::PackBoxes(const Domain& domain, Index step_halo, Index threads,
                     std::optional<Stillness> stillness, const Execution& execution)
    : domain_(domain),
      step_halo_(step_halo),
      threads_(threads),
      box_(choose_box(domain.grid, step_halo, lanes_, threads)) {
  const Index narrowest = *std::min_element(box_.begin() + domain.grid.first_axis(), box_.end());
  // All processes must take the same steps between two exchanges.
  depth_ = domain.halo_steps.value_or(depth_for(narrowest, step_halo));
  const Tiling tiling{domain.grid.shape(), box_};
  dense_.reserve(tiling.size());
  for (Index k = 0; k < tiling.size(); ++k) dense_.push_back(tiling[k]);
  // Those that are far from the sides share their packs.
  const Index3 halo = halo_of(depth_);
  std::stable_partition(dense_.begin(), dense_.end(), [&](const Box& box) {
    return sees_a_side(domain, {plus(box.origin, times(-1, halo)), plus(box_, times(2, halo))});
  });
  if (!stillness || !Activity::can_pay(domain)) return;
  stillness->margin = depth_ * step_halo;
  activity_ = std::make_unique<Activity>(domain, *stillness, execution);
  block_ = activity_->blocks().tile;
  settled_.resize(activity_->blocks().size());
}

Index3 PackBoxes::halo_of(Index steps) const {
  Index3 halo{};
  std::fill(halo.begin() + domain_.grid.first_axis(), halo.end(), steps * step_halo_);
  return halo;
}

Index3 PackBoxes::largest_extent() const {
  Index3 extent = times(2, halo_of(depth_));
  for (int a = 0; a < 3; ++a) extent[a] += std::max(box_[a], block_[a]);
  return extent;
}

void PackBoxes::forget() {
  if (activity_) activity_->forget();
  std::ranges::fill(settled_, 0);
}

bool PackBoxes::lies_at_a_side(const Box& box) const {
  for (int a = domain_.grid.first_axis(); a < 3; ++a) {
    const Index below = box.origin[a] - domain_.own.origin[a];
    const Index above = domain_.own.extent[a] - below - box.extent[a];
    if ((below <= 0 && domain_.counts_side(a, 0)) || (above <= 0 && domain_.counts_side(a, 1)))
      return true;
  }
  return false;
}

void PackBoxes::choose(const Steps& steps, const double* from, double* to) {
  halo_ = halo_of(std::ssize(steps.sizes));
  is_sparse_ = false;
  if (!activity_) return;
  ghosts_.clear();
  for (const Instant& at : steps.instants) ghosts_.push_back(at.outside.values);
  activity_->start_step();
  const BlockMask* moving = activity_->survey(from, ghosts_);
  if (moving == nullptr) {
    std::ranges::fill(settled_, 0);
    return;
  }
  sparse_.clear();
  const Index stages = std::ssize(steps.instants);
  for (Index k = 0; k < moving->blocks().size(); ++k) {
    if (!moving->has(k) && settled_[k] >= stages) continue;
    const Box block = moving->blocks()[k];
    if (moving->has(k) || lies_at_a_side(block)) sparse_.push_back(block);
    settled_[k] = moving->has(k) ? 0 : stages;
  }
  const auto cost = [&](const std::vector<Box>& boxes, const Index3& size) {
    return ceil_div(ceil_div(std::ssize(boxes), lanes_), threads_) * volume(plus(size, halo_));
  };
  is_sparse_ = 5 * cost(sparse_, block_) < 4 * cost(dense_, box_);
  if (is_sparse_) activity_->fill(from, to);
}

}  // namespace upwindx
