#pragma once

#include <deque>
#include <vector>

#include "fields/sensitivity.hpp"
#include "fields/stops.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {

/// A threaded pass of some sources over a box of cells. Its sums do not depend on the threads.
class SourcePass {
 public:
  struct Fields {
    std::vector<Interval> ranges;
    Index stride = 0;  ///< from each to the next
    /// Whether a stage may end on a bound before any source is added, so that even a smooth one
    /// must be stopped.
    bool reach_bounds = false;
  };

  /// A serial source must be the only one.
  SourcePass(std::span<const FieldSource> sources, Fields fields, const Index3& cells,
             const Execution& execution);
  SourcePass(const Source& source, const Index3& cells, Interval range, const Execution& execution)
      : SourcePass(std::array{FieldSource{&source, 0}}, {{range}}, cells, execution) {}

  /// Its arrays are those of the first field.
  struct Task {
    double t;
    const double* u;
    std::optional<double> step;  ///< as for SourceProbe::evaluate
    double* out = nullptr;       ///< if not null, it gets `factor` times s added
    double factor = 0;
    double* copy = nullptr;  ///< if not null, it gets s
    Index copy_stride = 0;
    const double* open = nullptr;        ///< if not null, s is 0 where this is
    const CellInputs* inputs = nullptr;  ///< for sources that are coupled
    bool begins_step = true;             ///< the slopes in other fields are measured once in a step
  };

  /// Returns the totals of each source.
  std::vector<SourceTotals> run(const Task& task);
  /// The maxima of Sensitivity in the last run. There are none if every source is smooth and
  /// depends on no field but its own.
  std::vector<double> sensitivity() const;
  bool in_doubt() const;

 private:
  struct Worker {
    template <class... Arguments>
    explicit Worker(const Arguments&... arguments) : rows(arguments...) {}

    SourceRows rows;
    std::optional<Stops> stops;
    std::optional<Sensitivity> sensitivity;
  };

  void run_cells(const Task& task, Stretch cells, Worker& worker, SourceSummary* summaries) const;

  Fields fields_;
  bool serial_;
  Tiling runs_;
  Index runs_per_task_;
  Index tasks_;
  std::vector<SourceSummary> summaries_;  ///< [task][source]
  ThreadPool pool_;
  std::vector<std::unique_ptr<SourceValues>> values_;
  std::deque<Worker> workers_;
};

}  // namespace upwindx
