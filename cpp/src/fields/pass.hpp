#pragma once

#include <vector>

#include "fields/source.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {

/// A threaded pass of a source over a box of cells. Its sums do not depend on the threads.
class SourcePass {
 public:
  SourcePass(const Source& source, const Index3& cells, Interval range, const Execution& execution);

  struct Task {
    double t;
    const double* u;
    std::optional<double> step;  ///< as for SourceProbe::evaluate
    double* out = nullptr;       ///< if not null, it gets `factor` times s added
    double factor = 0;
    double* copy = nullptr;        ///< if not null, it gets s
    const double* open = nullptr;  ///< if not null, s is 0 where this is
  };

  SourceTotals run(const Task& task);
  void connect(const CellInputs& inputs) { values_->connect(inputs); }
  bool in_doubt() const { return values_->in_doubt(); }

 private:
  struct Worker {
    SourceProbe probe;
    Buffer s;
  };

  void run_some(const Task& task, Index index, int thread);

  bool serial_;
  bool drains_;
  Tiling runs_;
  Index runs_per_task_;
  std::vector<SourceTally> tallies_;
  ThreadPool pool_;
  std::unique_ptr<SourceValues> values_;
  std::vector<Worker> workers_;
};

}  // namespace upwindx
