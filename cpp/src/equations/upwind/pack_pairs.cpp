#include "equations/upwind/pack_pairs.hpp"

#include <algorithm>

namespace upwindx {

PackPairs::PackPairs(const Domain& domain, const LocalScheme& scheme, const FluxTables& tables,
                     const CellFactors* factors, const Index3& extent, OwnCells& own)
    : domain_(domain),
      scheme_(scheme),
      tables_(tables),
      factors_(factors),
      own_(own),
      pack_(factors != nullptr ? volume(extent) * kernels().lanes : 0) {
  for (int k = 0; k < 6; ++k) {
    if (domain.boundary.side(k / 2, k % 2).kind == Side::Kind::wall)
      walls_.push_back({k / 2, k % 2});
  }
}

/// If each lane's box has one factor, a single row serves, and stays in the cache.
bool PackPairs::fill_level_row(const Index3& extent, std::span<const Index3> corners) {
  for (Index lane = 0; lane < std::ssize(corners); ++lane) {
    Box box{corners[lane], extent};
    for (int a = 0; a < 3; ++a) {
      if (scheme_.mirrored[a]) box.origin[a] = domain_.grid.shape()[a] - box.origin[a] - extent[a];
    }
    const std::optional<double> factor = factors_->uniform(box);
    if (!factor) return false;
    for (Index k = 0; k < extent[2]; ++k) pack_.data()[k * std::ssize(corners) + lane] = *factor;
  }
  return true;
}

void PackPairs::start(const PackMap& map, std::span<const Index3> corners) {
  const Index3 extent{map.extent[0], map.extent[1], map.extent[2]};
  double* s = pack_.data();
  is_level_ = factors_ != nullptr && fill_level_row(extent, corners);
  if (is_level_) return;
  if (factors_ != nullptr && factors_->data() != nullptr) {
    kernels().gather(factors_->data(), map, s);
  } else if (factors_ != nullptr) {
    std::fill_n(s, volume(extent) * kernels().lanes, factors_->range().low);
  }
  for (Wall& wall : walls_) {
    const int a = wall.axis;
    const bool is_last = (wall.upper == 1) != scheme_.mirrored[a];
    const Index beyond = is_last ? domain_.grid.shape()[a] : -1;
    const Index layer = factors_ != nullptr ? beyond : beyond + (is_last ? -1 : 1);
    wall.cells.clear();
    wall.counted = 0;
    for (Index lane = 0; lane < std::ssize(corners); ++lane) {
      const Index at = layer - corners[lane][a];
      if (at < 0 || at >= extent[a]) continue;
      for_layer(extent, a, at, lane, [&](const Index3& cell, Index index) {
        if (factors_ != nullptr) {
          s[index] = 0;
          return;
        }
        wall.cells.push_back(index);
        if (own_.has(cell, lane)) std::swap(wall.cells[wall.counted++], wall.cells.back());
      });
    }
    wall.values.resize(round_up(std::ssize(wall.cells), max_lanes));
    wall.fluxes.resize(wall.values.size());
  }
}

void PackPairs::join(LocalStage& task, SourceSummary& summary) {
  task_ = &task;
  summary_ = &summary;
  if (factors_ != nullptr) {
    task.factors = pack_.data();
    task.repeats_row = is_level_;
    task.context = this;
    task.around_row = [](void* context, Index start, Index count, bool done) {
      const PackPairs& self = *static_cast<PackPairs*>(context);
      if (done)
        kernels().summarize_range(self.task_->out + start, self.own_.of_run(start, count),
                                  *self.summary_);
    };
    return;
  }
  for (Wall& wall : walls_) {
    for (std::size_t k = 0; k < wall.cells.size(); ++k) wall.values[k] = task.in[wall.cells[k]];
    kernels().evaluate(tables_.curve(wall.axis), wall.values.data(), wall.fluxes.data(),
                       std::ssize(wall.values));
  }
}

void PackPairs::finish(const LocalStage& task, double step) {
  for (const Wall& wall : walls_) {
    const double courant =
        task.weight * step * scheme_.areas[wall.axis] / domain_.grid.cell_volume();
    const double gain = wall.upper == 1 ? courant : -courant;
    const double level = scheme_.levels[wall.axis];
    for (std::size_t k = 0; k < wall.cells.size(); ++k)
      task.out[wall.cells[k]] += gain * (wall.fluxes[k] + level);
  }
  Interval reached{summary_->lows[0], summary_->highs[0]};
  for (const Wall& wall : walls_) {
    for (Index k = 0; k < wall.counted; ++k) reached.include(task.out[wall.cells[k]]);
  }
  summary_->lows[0] = reached.low;
  summary_->highs[0] = reached.high;
}

}  // namespace upwindx
