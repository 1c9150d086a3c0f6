#include "convolution/crossings.hpp"

#include <algorithm>

#include "convolution/side_weights.hpp"

namespace upwindx {
namespace {

/// The weights of edges and corners that are kept. Others are worked out again for each tile.
constexpr Index kept_weights = Index{1} << 21;

bool is_face(const Crossings::Place& place) { return std::ranges::count(place, 0) >= 2; }

}  // namespace

Crossings::Crossings(const ConvolutionSetup& setup, const Execution& execution)
    : domain_(setup.domain), terms_(setup.terms) {
  Index first = 0;
  for (Item& item : items_at_sides(domain_, terms_)) {
    if (!items_.empty() && item.place != items_.back().place)
      add_tiles(std::exchange(first, std::ssize(items_)));
    items_.push_back(std::move(item));
  }
  add_tiles(first);
  Index room = kept_weights;
  for (Item& item : items_) {
    if (execution.poll && terms_.size() > 8) execution.poll();
    room -= is_face(item.place) ? 0 : volume(weight_extent(item.place, item.cells));
    if (is_face(item.place) || room >= 0)
      write_weights(domain_, terms_[item.term], item.place, item.cells, item.weights);
  }
  for (Item& item : items_beyond(domain_, terms_)) {
    items_.push_back(std::move(item));
    add_tiles(std::ssize(items_) - 1);
  }
  make_workers(setup, execution);
}

Crossings::Crossings(const ConvolutionSetup& setup, const std::vector<std::vector<Item>>& groups,
                     const Execution& execution)
    : domain_(setup.domain), terms_(setup.terms) {
  for (const std::vector<Item>& group : groups) {
    items_.insert(items_.end(), group.begin(), group.end());
    add_tiles(std::ssize(items_) - std::ssize(group));
  }
  make_workers(setup, execution);
}

void Crossings::make_workers(const ConvolutionSetup& setup, const Execution& execution) {
  for (const Term& term : terms_) margin_.include(term.margin);
  Index capacity = volume(margin_.around(Index3{1, 1, 1}));
  Index work = 0;
  for (const Tile& tile : tiles_) {
    capacity = std::max(capacity, volume(margin_.around(tile.cells.extent)));
    work += volume(padded(tile.cells.extent)) * tile.items.count;
  }
  pool_ = std::make_unique<ThreadPool>(execution, std::min(std::ssize(tiles_), work / 16384));
  for (int thread = 0; thread < pool_->size(); ++thread)
    workers_.push_back({setup.make_patch(capacity), Buffer(capacity)});
}

/// For the items from that one on, which share their patches. Their rows are made to start at whole
/// vectors of the tiles'.
void Crossings::add_tiles(Index first_item) {
  const std::span<Item> items = std::span(items_).subspan(first_item);
  if (items.empty()) return;
  Reach all{items.front().cells.origin, items.front().cells.origin};
  for (const Item& item : items)
    all.include({item.cells.origin, plus(item.cells.origin, item.cells.extent)});
  for (Item& item : items) {
    const Index shift = (item.cells.origin[2] - all.low[2]) % max_lanes;
    item.cells.origin[2] -= shift;
    item.cells.extent[2] += shift;
  }
  Index3 size{};
  for (Index a = 2, room = 4096; a >= 0; --a) {
    size[a] = std::min(all.span()[a], a == 2 && domain_.grid.dimension() > 1 ? 256 : room);
    room /= a == 2 ? round_up(size[a], max_lanes) : size[a];
  }
  const Tiling tiling{all.span(), size};
  for (Index k = 0; k < tiling.size(); ++k)
    tiles_.push_back(
        {{plus(all.low, tiling[k].origin), tiling[k].extent}, {first_item, std::ssize(items)}});
}

/// Whether it sees no cell that moves, directly or beyond a side.
bool Crossings::is_still(const Tile& tile, const BlockMask& moving) const {
  Box seen{plus(tile.cells.origin, margin_.low), plus(tile.cells.extent, margin_.span())};
  for (int a = 0; a < 3; ++a) {
    const Index size = domain_.grid.shape()[a];
    const Index end = seen.origin[a] + seen.extent[a];
    const bool wraps = domain_.boundary.periodic(a) && (seen.origin[a] < 0 || end > size);
    seen.origin[a] = wraps ? 0 : std::clamp<Index>(seen.origin[a], 0, size - 1);
    seen.extent[a] = (wraps ? size : std::clamp<Index>(end, 1, size)) - seen.origin[a];
  }
  return !moving.meets(seen);
}

Crossings::Sides Crossings::apply(const double* u, const Outside& outside,
                                  const BlockMask* moving) {
  Sides total{};
  if (tiles_.empty()) return total;
  const bool has_same_sides = std::exchange(ghosts_, outside.values) == outside.values;
  const auto task = [&](Index k, int thread) {
    Tile& tile = tiles_[k];
    const Index epoch = moving != nullptr && is_still(tile, *moving) ? moving->epoch : -1;
    if (std::exchange(tile.still_in, epoch) != epoch || epoch < 0 || !has_same_sides)
      sum({domain_, u, outside}, tile, workers_[thread]);
  };
  pool_->for_each(std::ssize(tiles_), std::cref(task));
  for (const Tile& tile : tiles_) {
    for (std::size_t side = 0; side < total.size(); ++side) total[side] += tile.sums[side];
  }
  return total;
}

void Crossings::sum(const GridArray& u, Tile& tile, Worker& worker) const {
  tile.sums = {};
  worker.patch->load(u, margin_.around(tile.cells));
  for (const Item& item : std::span(items_).subspan(tile.items.first, tile.items.count)) {
    const Box cells = item.cells.common(tile.cells);
    if (volume(cells.extent) == 0) continue;
    const Box written = Reach{}.around(cells);
    worker.patch->write(item.term, written, worker.field.data());
    const bool kept = !item.weights.empty();
    if (!kept) write_weights(domain_, terms_[item.term], item.place, cells, worker.weights);
    const Box& weighed = kept ? item.cells : cells;
    const Index3 extent = weight_extent(item.place, weighed);
    WeightedSum task{worker.field.data(), (kept ? item.weights : worker.weights).data()};
    set_strides(task.strides, written.extent);
    const Index3 strides{extent[1] * extent[2], extent[2], 1};
    for (int a = 0; a < 3; ++a) {
      task.extent[a] = cells.extent[a];
      task.weight_strides[a] = item.place[a] == 0 ? 0 : strides[a];
      task.weights += (cells.origin[a] - weighed.origin[a]) * task.weight_strides[a];
    }
    const double sum = kernels().weighted_sum(task);
    for (std::size_t side = 0; side < tile.sums.size(); ++side)
      tile.sums[side] += item.shares[side] * sum;
  }
}

Vector3 Crossings::of_constant(double u) {
  const Domain point{Grid({1}, {1}), Boundary(1, Side::outflow())};
  const Box cell{{}, {1, 1, 1}};
  Worker& worker = workers_.front();
  worker.patch->load({point, &u, {}}, margin_.around(cell));
  Vector3 flows{};
  for (Index term = 0; term < std::ssize(terms_); ++term) {
    worker.patch->write(term, Reach{}.around(cell), worker.field.data());
    for (const Share& share : terms_[term].shares) {
      const double value = static_cast<double>(share.sign) * share.factor * *worker.field.data();
      for (int a = 0; a < 3; ++a) flows[a] -= share.moment[a] * value;
    }
  }
  return flows;
}

double Crossings::bytes(const ConvolutionSetup& setup) {
  const Grid& grid = setup.domain.grid;
  double count = grid.dimension() > 1 ? kept_weights : 0;
  for (const Term& term : setup.terms) {
    for (int a = grid.first_axis(); a < 3; ++a)
      count += std::min(reach_along(a, {&term, 1}), static_cast<double>(grid.shape()[a]));
  }
  return 8 * count;
}

}  // namespace upwindx
