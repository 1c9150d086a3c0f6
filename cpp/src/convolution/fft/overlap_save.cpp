#include "convolution/fft/overlap_save.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

namespace upwindx::fft {
namespace {

/// Slots that are filled together share their patches, but too many would crowd the cache.
constexpr Index most_windows = 5;
/// A smaller window is not worth sharing among threads.
constexpr Index least_shared = 32768;

Index useful_threads(const Layout& layout, const Domain& domain) {
  return static_cast<Index>(
      std::min(1e6, layout.cost * static_cast<double>(volume(domain.computed().extent)) / 2e4));
}

}  // namespace

OverlapSave::OverlapSave(std::vector<Weights> weights, const ConvolutionSetup& setup,
                         const Layout& layout, Delivery delivery, const Execution& execution)
    : weights_(std::move(weights)),
      domain_(setup.domain),
      delivery_(delivery),
      layout_(layout),
      slots_(make_slots(weights_, layout_)),
      pool_(execution, useful_threads(layout_, domain_)) {
  set_up(setup, false);
}

OverlapSave::OverlapSave(std::vector<Weights> weights, const ConvolutionSetup& setup,
                         const Layout& layout, const Execution& execution)
    : weights_(std::move(weights)),
      domain_(setup.domain),
      delivery_{.adds = false, .last = true},
      layout_(layout),
      pool_(execution, useful_threads(layout_, domain_)) {
  for (const Weights& each : weights_) slots_.push_back(make_slots({&each, 1}, layout_).front());
  set_up(setup, true);
}

void OverlapSave::set_up(const ConvolutionSetup& setup, bool stay_apart) {
  Reach margin;
  for (const Weights& each : weights_) margin.include(each.term.margin);
  for (int thread = 0; thread < pool_.size(); ++thread)
    patches_.push_back(setup.make_patch(volume(margin.around(transform_.leaf_extent()))));
  allocate(memory_budget(setup) - static_cast<double>(Transform::table_doubles(layout_.size)),
           stay_apart);
  run(kept_, [&](Index k, Workspace&, const JobThreads& threads) {
    compute_symbol(slots_[k], layout_, transform_, threads, array(symbols_, k));
  });
}

/// Spends the budget on the symbols first, then on more windows, and then on a workspace for each
/// thread. None of this changes a bit of the result.
void OverlapSave::allocate(double budget, bool stay_apart) {
  const Index doubles = transform_.doubles();
  const auto arrays = static_cast<Index>(budget) / doubles;
  const Index slots = std::ssize(slots_);
  const Index least = stay_apart ? slots : std::min<Index>(slots, 2);
  const bool keeps_all = slots + least <= arrays || slots == 1 || stay_apart;
  kept_ = keeps_all ? slots : std::max<Index>(arrays - least - 1, 0);
  windows_ = keeps_all
                 ? std::clamp(arrays - kept_, least, std::max(least, std::min(slots, most_windows)))
                 : least;
  const bool apart = keeps_all && kept_ + pool_.size() * windows_ <= arrays &&
                     (jobs_ >= pool_.size() || doubles < least_shared);

  symbols_ = Buffer(kept_ * doubles);
  workspaces_.resize(apart ? pool_.size() : 1);
  for (Workspace& workspace : workspaces_) {
    workspace.arrays = Buffer((windows_ + (keeps_all ? 0 : 1)) * doubles);
    workspace.active.reserve(slots);
    workspace.products.reserve(windows_);
  }
}

/// Threads do best with a job each. They share the large jobs that are too few to go round.
template <class Job>
void OverlapSave::run(Index count, const Job& job) {
  Index apart = 0;
  if (std::ssize(workspaces_) == pool_.size()) {
    apart = count - (transform_.doubles() < least_shared ? 0 : count % pool_.size());
    const auto task = [&](Index k, int thread) { job(k, workspaces_[thread], {pool_, thread}); };
    if (apart > 0) pool_.for_each(apart, std::cref(task));
  }
  for (Index k = apart; k < count; ++k) job(k, workspaces_[0], JobThreads{pool_});
}

void OverlapSave::choose_jobs(const Receiver& receiver) {
  chosen_.clear();
  const Index per_job = layout_.pairs_tiles ? 2 : 1;
  receiver.for_wanted(computed_, [&](const Box& box) {
    const Box met = tiles_.meeting({plus(box.origin, times(-1, computed_.origin)), box.extent});
    for_runs(met.extent, met.extent[2], [&](const Index3& tile, Index count) {
      const Index k = flat(plus(met.origin, tile), tiles_.counts);
      for (Index job = k / per_job; job * per_job < k + count; ++job) chosen_.push_back(job);
    });
  });
  if (receiver.wanted != nullptr) std::ranges::sort(chosen_);
  chosen_.erase(std::unique(chosen_.begin(), chosen_.end()), chosen_.end());
}

double OverlapSave::cost(const Receiver& receiver) {
  choose_jobs(receiver);
  return layout_.cost * static_cast<double>(chosen_.size()) / static_cast<double>(jobs_);
}

void OverlapSave::apply(const double* values, const Outside& outside, const Receiver& receiver) {
  const GridArray u{domain_, values, outside};
  for (const auto& patch : patches_) patch->clear();
  choose_jobs(receiver);
  run(std::ssize(chosen_), [&](Index k, Workspace& workspace, const JobThreads& threads) {
    const Tiles tiles = tiles_of(chosen_[k]);
    std::vector<Index>& active = workspace.active;
    active.clear();
    for (Index k = 0; k < std::ssize(slots_); ++k) {
      if (adds_anything(u, slots_[k], tiles, threads)) active.push_back(k);
    }
    for (std::size_t first = 0, count = 0; first < active.size(); first += count) {
      if (threads.thread >= 0 && pool_.cancelled(threads.thread)) return;
      // The first window is free until it holds a sum, and there is room for one symbol to be made.
      const bool all_free = first == 0 && kept_ == std::ssize(slots_);
      count = std::min<std::size_t>(windows_ - (all_free ? 0 : 1), active.size() - first);
      add_slots(u, std::span(active).subspan(first, count), tiles, workspace, threads);
    }
    hand_over(receiver, tiles, active.empty() ? nullptr : workspace.arrays.data(), threads);
  });
}

void OverlapSave::apply_each(const double* values, const Outside& outside,
                             std::span<const Receiver* const> receivers) {
  for (const auto& patch : patches_) patch->clear();
  run(jobs_, [&](Index job, Workspace& workspace, const JobThreads& threads) {
    const Tiles tiles = tiles_of(job);
    std::vector<Product>& products = workspace.products;
    products.clear();
    for (Index k = 0; k < kept_; ++k)
      products.push_back({array(workspace.arrays, k), array(symbols_, k)});
    fill_windows({domain_, values, outside}, std::array<Index, 1>{0}, tiles,
                 std::span(products).first(1), threads);
    threads.for_each(transform_.blocks(), [&](Index block, int) {
      transform_.multiply_block(products, nullptr, block, true);
    });
    for (Index k = 0; k < kept_; ++k) hand_over(*receivers[k], tiles, products[k].window, threads);
  });
}

OverlapSave::Tiles OverlapSave::tiles_of(Index job) const {
  Tiles tiles;
  const Index count = layout_.pairs_tiles ? 2 : 1;
  for (Index half = 0; half < count && count * job + half < tiles_.size(); ++half) {
    const Box tile = tiles_[count * job + half];
    tiles[half] = Box{plus(computed_.origin, tile.origin), tile.extent};
  }
  return tiles;
}

std::optional<Box> OverlapSave::window_of(const Slot& slot, const Tiles& tiles, int half) const {
  const std::optional<Box>& tile = tiles[layout_.pairs_tiles ? half : 0];
  if (!tile || slot[half].weights == nullptr) return {};
  return Box{plus(tile->origin, slot[half].low), layout_.size};
}

FieldPatch& OverlapSave::patch_for(const GridArray& u, const Input& input, const Box& box,
                                   int thread) {
  FieldPatch& patch = *patches_[thread];
  if (const Box needed = input.weights->term.margin.around(box); patch.box() != needed)
    patch.load(u, needed);
  return patch;
}

bool OverlapSave::adds_anything(const GridArray& u, const Slot& slot, const Tiles& tiles,
                                const JobThreads& threads) {
  if (!slot[0].whole || !slot[1].whole || slot[0].total() != 0 || slot[1].total() != 0) return true;
  const std::array windows{window_of(slot, tiles, 0), window_of(slot, tiles, 1)};
  // If the field is constant on each leaf together with the first cell, it is so on the window.
  std::array<double, 2> firsts{};
  for (int half = 0; half < 2; ++half) {
    if (const std::optional<Box>& window = windows[half])
      copy_box(u, {window->origin, {1, 1, 1}}, &firsts[half]);
  }
  std::atomic<bool> found = false;
  // A strip has leaves all over the window, so the first one mostly settles it.
  threads.for_each(transform_.strips(), [&](Index strip, int thread) {
    for (Index leaf = strip; leaf < transform_.leaves() && !found; leaf += transform_.strips()) {
      for (int half = 0; half < 2 && !found; ++half) {
        const std::optional<Box>& window = windows[half];
        if (!window) continue;
        FieldPatch& patch =
            patch_for(u, slot[half], transform_.leaf_box(leaf, window->origin), thread);
        Interval range = patch.range();
        range.include(firsts[half]);
        if (patch.varies(slot[half].weights->field, range)) found = true;
      }
    }
  });
  return found;
}

/// And transforms their strips.
void OverlapSave::fill_windows(const GridArray& u, std::span<const Index> slots, const Tiles& tiles,
                               std::span<const Product> products, const JobThreads& threads) {
  threads.for_each(transform_.strips(), [&](Index strip, int thread) {
    for (Index leaf = strip; leaf < transform_.leaves(); leaf += transform_.strips()) {
      for (int half = 0; half < 2; ++half) {
        for (std::size_t k = 0; k < slots.size(); ++k) {
          const Slot& slot = slots_[slots[k]];
          double* values = products[k].window + transform_.leaf_offset(leaf, half);
          if (const std::optional<Box> window = window_of(slot, tiles, half)) {
            const Box box = transform_.leaf_box(leaf, window->origin);
            patch_for(u, slot[half], box, thread).write(slot[half].weights->field, box, values);
          } else {
            std::fill_n(values, volume(transform_.leaf_extent()), 0.0);
          }
        }
      }
    }
    for (const Product& product : products)
      transform_.transform_strip(product.window, strip, false);
  });
}

/// The slots are a stretch of the active ones. After the last, the sum is on its way back.
void OverlapSave::add_slots(const GridArray& u, std::span<const Index> slots, const Tiles& tiles,
                            Workspace& workspace, const JobThreads& threads) {
  std::vector<Product>& products = workspace.products;
  products.clear();
  Index next_window = slots.front() == workspace.active.front() ? 0 : 1;
  for (const Index k : slots) {
    double* symbol = k < kept_ ? array(symbols_, k) : array(workspace.arrays, windows_);
    if (k >= kept_) compute_symbol(slots_[k], layout_, transform_, threads, symbol);
    products.push_back({array(workspace.arrays, next_window++), symbol});
  }
  fill_windows(u, slots, tiles, products, threads);
  const bool last = slots.back() == workspace.active.back();
  threads.for_each(transform_.blocks(), [&](Index block, int) {
    transform_.multiply_block(products, workspace.arrays.data(), block, last);
  });
}

/// `sum` is null if it is 0.
void OverlapSave::hand_over(const Receiver& receiver, const Tiles& tiles, double* sum,
                            const JobThreads& threads) {
  threads.for_each(transform_.strips(), [&](Index strip, int thread) {
    if (sum != nullptr) transform_.transform_strip(sum, strip, true);
    for (int half = 0; half < 2; ++half) {
      const std::optional<Box>& tile = tiles[half];
      for (Index leaf = strip; tile && leaf < transform_.leaves(); leaf += transform_.strips()) {
        const Box box = transform_.leaf_box(leaf, tile->origin).common(*tile);
        if (volume(box.extent) == 0) continue;
        receiver.deliver(box,
                         sum == nullptr ? zeros_.data() : sum + transform_.leaf_offset(leaf, half),
                         transform_.leaf_extent(), {thread, delivery_.adds, delivery_.last});
      }
    }
  });
}

}  // namespace upwindx::fft
