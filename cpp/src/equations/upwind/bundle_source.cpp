#include "equations/upwind/bundle_source.hpp"

#include <algorithm>

namespace upwindx {

BundleSource::BundleSource(const Source& source, SourceValues& values, int thread, Interval range,
                           const Index3& extent)
    : probe_(source, values, thread, range, Evaluator::block), s_(extent[2] * max_lanes) {
  for (int a = 0; a < 3; ++a) owned_[a].resize(extent[a] * max_lanes);
}

void BundleSource::start(const Domain& domain, const BundleMap& map) {
  const Index lanes = kernels().lanes;
  for (int a = 0; a < 3; ++a) {
    const Index first = domain.own.origin[a] * domain.grid.strides()[a];
    const Index end = first + domain.own.extent[a] * domain.grid.strides()[a];
    for (Index k = 0; k < map.extent[a] * lanes; ++k) {
      const Index place = k / lanes - map.halo[a];
      const bool own = place >= 0 && place < map.owned[3 * (k % lanes) + a] &&
                       map.offsets[a][k] >= first && map.offsets[a][k] < end;
      owned_[a][k] = own ? 1 : 0;
    }
  }
}

void BundleSource::join(MarchTask& task, double t, double step, SourceTally& tally) {
  task_ = &task;
  t_ = t;
  step_ = step;
  tally_ = &tally;
  task.context = this;
  task.around_row = [](void* self, Index start, Index count, bool done) {
    static_cast<BundleSource*>(self)->around_row(start, count, done);
  };
}

void BundleSource::around_row(Index start, Index count, bool done) {
  const Kernels& kernel = kernels();
  const Index row = start / (task_->extent[2] * kernel.lanes);
  const double* columns = owned_[2].data() + start % (task_->extent[2] * kernel.lanes);
  if (done) {
    kernel.add_source(s_.data(), step_ * task_->weight, task_->out + start,
                      {count, columns, rows_.data()}, *tally_);
    return;
  }
  for (Index lane = 0; lane < kernel.lanes; ++lane) {
    rows_[lane] = owned_[0][row / task_->extent[1] * kernel.lanes + lane] *
                  owned_[1][row % task_->extent[1] * kernel.lanes + lane];
  }
  const auto step = std::ranges::max(rows_) > 0 ? std::optional(step_) : std::nullopt;
  for (Index k = 0; k < count; k += Evaluator::block) {
    probe_.evaluate(t_, step, 0, {std::min(Evaluator::block, count - k), columns + k, rows_.data()},
                    task_->in + start + k, s_.data() + k, *tally_);
  }
}

}  // namespace upwindx
