#pragma once

#include "equations/upwind/local_scheme.hpp"
#include "equations/upwind/pack_cells.hpp"

namespace upwindx {

/// One thread's means of adding a uniform source to the rows of a pack, as they are advanced.
class PackSource {
 public:
  PackSource(const Source& source, SourceValues& values, int thread, Interval range,
             const Index3& extent, OwnCells& own);

  /// Makes the task add an Euler step of the source, and take it into the summary.
  void join(LocalStage& task, double t, double step, SourceSummary& summary);

 private:
  void around_row(Index start, Index count, bool done);

  SourceProbe probe_;
  OwnCells& own_;
  Counted cells_{};
  Buffer s_;
  const LocalStage* task_ = nullptr;
  double t_ = 0;
  double step_ = 0;
  SourceSummary* summary_ = nullptr;
};

}  // namespace upwindx
