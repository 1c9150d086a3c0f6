#include "fields/pass.hpp"

#include <algorithm>

namespace upwindx {
namespace {

Tiling runs_of(const Source& source, const Index3& cells) {
  const Index3 line{1, 1, volume(cells)};
  if (source.traits().serial) return {line, line};
  const Index3 whole = source.traits().uniform ? line : cells;
  return {whole, {1, 1, std::min(whole[2], Evaluator::block)}};
}

}  // namespace

SourcePass::SourcePass(const Source& source, const Index3& cells, Interval range,
                       const Execution& execution)
    : serial_(source.traits().serial),
      drains_(source.traits().drains),
      runs_(runs_of(source, cells)),
      runs_per_task_(ceil_div(4096, runs_.tile[2])),
      tallies_(ceil_div(runs_.size(), runs_per_task_)),
      pool_(execution, std::ssize(tallies_) / 2),
      values_(source.values(pool_.size(), execution)) {
  for (int thread = 0; thread < pool_.size(); ++thread) {
    workers_.push_back({SourceProbe(source, *values_, thread, range, runs_.tile[2]),
                        Buffer::zeros(round_up(runs_.tile[2], max_lanes))});
  }
}

SourceTotals SourcePass::run(const Task& task) {
  values_->prepare(task.t);
  if (serial_) {
    run_some(task, 0, 0);
  } else {
    const auto some = [&](Index index, int thread) { run_some(task, index, thread); };
    pool_.for_each(std::ssize(tallies_), std::cref(some));
  }
  SourceTotals totals;
  for (const SourceTally& tally : tallies_) totals.include(tally);
  return totals;
}

void SourcePass::run_some(const Task& task, Index index, int thread) {
  Worker& worker = workers_[thread];
  double* s = worker.s.data();
  SourceTally tally = empty_tally();
  for (Index k = index * runs_per_task_; k < std::min(runs_.size(), (index + 1) * runs_per_task_);
       ++k) {
    const Box run = runs_[k];
    const Index first = flat(run.origin, runs_.whole);
    const Counted cells{run.extent[2]};
    worker.probe.evaluate(task.t, task.step, first, cells, task.u + first, s, tally);
    for (Index i = 0; task.open != nullptr && i < cells.count; ++i)
      s[i] = task.open[first + i] != 0 ? s[i] : 0;
    if (drains_ && task.step && task.out != nullptr)
      worker.probe.stop_at_zero(task.t, {first, cells.count}, task.out + first, task.factor, s);
    if (task.copy != nullptr) kernels().copy(s, task.copy + first, cells.count);
    kernels().add_source(s, task.factor, task.out != nullptr ? task.out + first : s, cells, tally);
  }
  tallies_[index] = tally;
}

}  // namespace upwindx
