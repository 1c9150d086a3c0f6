#include "fields/pass.hpp"

#include <algorithm>
#include <utility>

namespace upwindx {
namespace {

bool any_has(std::span<const FieldSource> sources, bool Source::Traits::* trait,
             bool value = true) {
  return std::ranges::any_of(
      sources, [&](const FieldSource& each) { return each.source->traits().*trait == value; });
}

Tiling runs_of(std::span<const FieldSource> sources, const Index3& cells) {
  const Index3 line{1, 1, volume(cells)};
  if (any_has(sources, &Source::Traits::serial)) return {line, line};
  const Index3 whole = any_has(sources, &Source::Traits::uniform, false) ? cells : line;
  return {whole, {1, 1, std::min(whole[2], Evaluator::block)}};
}

}  // namespace

SourcePass::SourcePass(std::span<const FieldSource> sources, Fields fields, const Index3& cells,
                       const Execution& execution)
    : fields_(std::move(fields)),
      serial_(any_has(sources, &Source::Traits::serial)),
      runs_(runs_of(sources, cells)),
      runs_per_task_(ceil_div(4096, runs_.tile[2])),
      tasks_(ceil_div(runs_.size(), runs_per_task_)),
      summaries_(tasks_ * sources.size()),
      pool_(execution, tasks_ / 2) {
  for (const FieldSource& each : sources)
    values_.push_back(each.source->values(pool_.size(), execution));
  const bool abrupt = any_has(sources, &Source::Traits::abrupt);
  for (int thread = 0; thread < pool_.size(); ++thread) {
    Worker& worker = workers_.emplace_back(sources, values_, fields_.ranges, thread, runs_.tile[2]);
    if (abrupt || fields_.reach_bounds) worker.stops.emplace(worker.rows);
    if (abrupt || any_has(sources, &Source::Traits::coupled))
      worker.sensitivity.emplace(worker.rows);
  }
}

std::vector<SourceTotals> SourcePass::run(const Task& task) {
  for (const auto& values : values_) values->prepare(task.t);
  for (Worker& worker : workers_) {
    if (worker.sensitivity) std::ranges::fill(worker.sensitivity->maxima, 0.0);
  }
  const auto some = [&](Index index, int thread) {
    SourceSummary* summaries = &summaries_[index * values_.size()];
    std::fill_n(summaries, values_.size(), empty_summary());
    for (Index k = index * runs_per_task_; k < std::min(runs_.size(), (index + 1) * runs_per_task_);
         ++k) {
      const Box run = runs_[k];
      run_cells(task, {flat(run.origin, runs_.whole), run.extent[2]}, workers_[thread], summaries);
    }
  };
  serial_ ? some(0, 0) : pool_.for_each(tasks_, std::cref(some));
  std::vector<SourceTotals> totals(values_.size());
  for (std::size_t k = 0; k < summaries_.size(); ++k)
    totals[k % totals.size()].include(summaries_[k]);
  return totals;
}

void SourcePass::run_cells(const Task& task, Stretch cells, Worker& worker,
                           SourceSummary* summaries) const {
  const Kernels& kernel = kernels();
  SourceRows& rows = worker.rows;
  const bool needs_rows = worker.stops || worker.sensitivity;
  const bool corrects = needs_rows && task.step && task.out != nullptr;
  if (needs_rows) rows.load(task.t, cells, task.u, fields_.stride, task.inputs);
  for (SourceSummary* summary = summaries; SourceRows::Term& term : rows.terms) {
    const Index first = term.field * fields_.stride + cells.first;
    double* s = term.s.data();
    rows.connect(term);
    term.probe.evaluate(task.t, task.step, cells.first, {cells.count}, task.u + first, s,
                        *summary++);
    if (needs_rows) kernel.copy(s, term.given.data(), rows.padded());
    for (Index i = 0; task.open != nullptr && i < cells.count; ++i)
      s[i] = task.open[cells.first + i] != 0 ? s[i] : 0;
    if (corrects) {
      const double* out = task.out + first;
      kernel.combine(out, out, s, task.factor, 1, term.next.data(), cells.count);
    }
  }
  if (task.step && task.begins_step && task.inputs != nullptr && worker.sensitivity)
    worker.sensitivity->take_slopes(rows, *task.inputs);
  if (corrects && worker.stops) worker.stops->apply(rows, task.factor);
  if (corrects && worker.sensitivity)
    worker.sensitivity->take_changes(rows, task.inputs, task.factor);
  for (SourceSummary* summary = summaries; const SourceRows::Term& term : rows.terms) {
    double* s = term.s.data();
    double* out = task.out != nullptr ? task.out + term.field * fields_.stride + cells.first : s;
    if (task.copy != nullptr)
      kernel.copy(s, task.copy + term.field * task.copy_stride + cells.first, cells.count);
    if (corrects) kernel.copy(term.next.data(), out, cells.count);
    kernel.add_source(s, corrects ? 0 : task.factor, out, {cells.count}, *summary++);
  }
}

std::vector<double> SourcePass::sensitivity() const {
  std::vector<double> all;
  for (const Worker& worker : workers_) {
    if (worker.sensitivity) raise_maxima(all, worker.sensitivity->maxima);
  }
  return all;
}

bool SourcePass::in_doubt() const {
  return std::ranges::any_of(values_, [](const auto& values) { return values->in_doubt(); });
}

}  // namespace upwindx
