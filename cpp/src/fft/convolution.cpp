#include "convolution.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

namespace upwindx::fft {
namespace {

/// Slots that are filled together evaluate the flux once, but too many would crowd the cache.
constexpr Index most_windows = 4;
/// A smaller window is not worth sharing among threads.
constexpr Index least_shared = 32768;

}  // namespace

Convolution::Convolution(std::vector<Weights> weights, const Grid& grid, const Boundary& boundary,
                         const Box& wanted, double budget, const Execution& execution)
    : weights_(std::move(weights)),
      wanted_(wanted),
      layout_(choose_layout(weights_, grid, boundary, wanted.extent, budget)),
      slots_(make_slots(weights_, layout_)),
      tiles_{wanted.extent, layout_.tile},
      jobs_(layout_.pairs_tiles ? ceil_div(tiles_.size(), 2) : tiles_.size()),
      team_(execution, static_cast<Index>(std::min(
                           1e6, layout_.cost * static_cast<double>(volume(wanted.extent)) / 2e4))),
      transform_(layout_.size, layout_.along, team_.size()),
      zeros_(Buffer::zeros(volume(leaf_extent()))) {
  allocate(budget - static_cast<double>(Transform::table_doubles(layout_.size)));
  run(kept_, [&](Index k, Workspace&, const Crew& crew) {
    compute_symbol(slots_[k], weights_, layout_, transform_, crew, array(symbols_, k));
  });
}

/// Spends the budget on the symbols first, then on more windows, and then on a workspace for each
/// thread. None of this changes a bit of the result.
void Convolution::allocate(double budget) {
  const Index doubles = transform_.doubles();
  const auto arrays = static_cast<Index>(budget) / doubles;
  const Index slots = std::ssize(slots_);
  const Index least = std::min<Index>(slots, 2);
  const bool keeps_all = slots + least <= arrays || slots == 1;
  kept_ = keeps_all ? slots : std::max<Index>(arrays - least - 1, 0);
  windows_ = keeps_all ? std::clamp(arrays - kept_, least, std::min(slots, most_windows)) : least;
  const bool apart = keeps_all && kept_ + team_.size() * windows_ <= arrays &&
                     (jobs_ >= team_.size() || doubles < least_shared);

  symbols_ = Buffer(kept_ * doubles);
  workspaces_.resize(apart ? team_.size() : 1);
  for (Workspace& workspace : workspaces_) {
    workspace.arrays = Buffer((windows_ + (keeps_all ? 0 : 1)) * doubles);
    workspace.active.reserve(slots);
    workspace.products.reserve(windows_);
  }
}

/// Threads do best with a job each. They share the large jobs that are too few to go round.
template <class Job>
void Convolution::run(Index count, const Job& job) {
  Index apart = 0;
  if (std::ssize(workspaces_) == team_.size()) {
    apart = count - (transform_.doubles() < least_shared ? 0 : count % team_.size());
    const auto task = [&](Index k, int thread) { job(k, workspaces_[thread], {team_, thread}); };
    if (apart > 0) team_.for_each(apart, std::cref(task));
  }
  for (Index k = apart; k < count; ++k) job(k, workspaces_[0], Crew{team_});
}

void Convolution::apply(Operands& operands) {
  run(jobs_, [&](Index job, Workspace& workspace, const Crew& crew) {
    const Tiles tiles = tiles_of(job);
    std::vector<Index>& active = workspace.active;
    active.clear();
    for (Index k = 0; k < std::ssize(slots_); ++k) {
      if (adds_anything(operands, slots_[k], tiles, crew)) active.push_back(k);
    }
    for (std::size_t first = 0, count = 0; first < active.size(); first += count) {
      if (crew.thread >= 0 && team_.cancelled(crew.thread)) return;
      // The first window is free until it holds a sum, and there is room for one symbol to be made.
      const bool all_free = first == 0 && kept_ == std::ssize(slots_);
      count = std::min<std::size_t>(windows_ - (all_free ? 0 : 1), active.size() - first);
      add_slots(operands, std::span(active).subspan(first, count), tiles, workspace, crew);
    }
    hand_over(operands, tiles, active.empty() ? nullptr : workspace.arrays.data(), crew);
  });
}

Convolution::Tiles Convolution::tiles_of(Index job) const {
  Tiles tiles;
  const Index count = layout_.pairs_tiles ? 2 : 1;
  for (Index half = 0; half < count && count * job + half < tiles_.size(); ++half) {
    const Box tile = tiles_[count * job + half];
    tiles[half] = Box{plus(wanted_.origin, tile.origin), tile.extent};
  }
  return tiles;
}

std::optional<Box> Convolution::window_of(const Slot& slot, const Tiles& tiles, int half) const {
  const std::optional<Box>& tile = tiles[layout_.pairs_tiles ? half : 0];
  if (!tile || slot[half].field < 0) return {};
  return Box{plus(tile->origin, slot[half].low), layout_.size};
}

bool Convolution::adds_anything(Operands& operands, const Slot& slot, const Tiles& tiles,
                                const Crew& crew) {
  if (!slot[0].whole || !slot[1].whole) return true;
  const std::array windows{window_of(slot, tiles, 0), window_of(slot, tiles, 1)};
  std::atomic<bool> found = false;
  // A strip has leaves all over the window, so the first one mostly settles it.
  crew.for_each(transform_.strips(), [&](Index strip, int thread) {
    for (Index leaf = strip; leaf < transform_.leaves() && !found; leaf += transform_.strips()) {
      for (int half = 0; half < 2 && !found; ++half) {
        const std::optional<Box>& window = windows[half];
        if (window && operands.varies(slot[half].field, transform_.leaf_box(leaf, window->origin),
                                      window->origin, thread))
          found = true;
      }
    }
  });
  return found;
}

/// The slots are a stretch of the active ones. After the last, the sum is on its way back.
void Convolution::add_slots(Operands& operands, std::span<const Index> slots, const Tiles& tiles,
                            Workspace& workspace, const Crew& crew) {
  std::vector<Product>& products = workspace.products;
  products.clear();
  Index next_window = slots.front() == workspace.active.front() ? 0 : 1;
  for (const Index k : slots) {
    double* symbol = k < kept_ ? array(symbols_, k) : array(workspace.arrays, windows_);
    if (k >= kept_) compute_symbol(slots_[k], weights_, layout_, transform_, crew, symbol);
    products.push_back({array(workspace.arrays, next_window++), symbol});
  }
  crew.for_each(transform_.strips(), [&](Index strip, int thread) {
    for (Index leaf = strip; leaf < transform_.leaves(); leaf += transform_.strips()) {
      for (int half = 0; half < 2; ++half) {
        for (std::size_t k = 0; k < slots.size(); ++k) {
          const Slot& slot = slots_[slots[k]];
          double* values = products[k].window + transform_.leaf_offset(leaf, half);
          if (const std::optional<Box> window = window_of(slot, tiles, half)) {
            operands.fill(slot[half].field, transform_.leaf_box(leaf, window->origin), values,
                          thread);
          } else {
            std::fill_n(values, volume(leaf_extent()), 0.0);
          }
        }
      }
    }
    for (const Product& product : products)
      transform_.transform_strip(product.window, strip, false);
  });
  const bool last = slots.back() == workspace.active.back();
  crew.for_each(transform_.blocks(), [&](Index block, int) {
    transform_.multiply_block(products, workspace.arrays.data(), block, last);
  });
}

/// `sum` is null if it is 0.
void Convolution::hand_over(Operands& operands, const Tiles& tiles, double* sum, const Crew& crew) {
  crew.for_each(transform_.strips(), [&](Index strip, int) {
    if (sum != nullptr) transform_.transform_strip(sum, strip, true);
    for (int half = 0; half < 2; ++half) {
      const std::optional<Box>& tile = tiles[half];
      for (Index leaf = strip; tile && leaf < transform_.leaves(); leaf += transform_.strips()) {
        const Box box = transform_.leaf_box(leaf, tile->origin).within(*tile);
        if (volume(box.extent) == 0) continue;
        operands.take(box,
                      sum == nullptr ? zeros_.data() : sum + transform_.leaf_offset(leaf, half),
                      leaf_extent());
      }
    }
  });
}

}  // namespace upwindx::fft
