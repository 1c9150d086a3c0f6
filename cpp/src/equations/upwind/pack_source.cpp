#include "equations/upwind/pack_source.hpp"

#include <algorithm>

namespace upwindx {

PackSource::PackSource(const Source& source, SourceValues& values, int thread, Interval range,
                       const Index3& extent, OwnCells& own)
    : probe_(source, values, thread, range, Evaluator::block),
      own_(own),
      s_(extent[2] * max_lanes) {}

void PackSource::join(LocalStage& task, double t, double step, SourceSummary& summary) {
  task_ = &task;
  t_ = t;
  step_ = step;
  summary_ = &summary;
  task.context = this;
  task.around_row = [](void* self, Index start, Index count, bool done) {
    static_cast<PackSource*>(self)->around_row(start, count, done);
  };
}

void PackSource::around_row(Index start, Index count, bool done) {
  if (done) {
    kernels().add_source(s_.data(), step_ * task_->weight, task_->out + start, cells_, *summary_);
    return;
  }
  cells_ = own_.of_run(start, count);
  const bool counts = *std::max_element(cells_.rows, cells_.rows + kernels().lanes) > 0;
  for (Index k = 0; k < count; k += Evaluator::block) {
    probe_.evaluate(t_, counts ? std::optional(step_) : std::nullopt, 0,
                    {std::min(Evaluator::block, count - k), cells_.columns + k, cells_.rows},
                    task_->in + start + k, s_.data() + k, *summary_);
  }
}

}  // namespace upwindx
