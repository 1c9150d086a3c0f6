#pragma once

#include "equations/upwind/bundle_cells.hpp"
#include "equations/upwind/local_scheme.hpp"

namespace upwindx {

/// One thread's means of adding a uniform source to the rows of a bundle, as they are marched.
class BundleSource {
 public:
  BundleSource(const Source& source, SourceValues& values, int thread, Interval range,
               const Index3& extent, OwnCells& own);

  /// Makes the task add an Euler step of the source, and take it into the tally.
  void join(MarchTask& task, double t, double step, SourceTally& tally);

 private:
  void around_row(Index start, Index count, bool done);

  SourceProbe probe_;
  OwnCells& own_;
  Counted cells_{};
  Buffer s_;
  const MarchTask* task_ = nullptr;
  double t_ = 0;
  double step_ = 0;
  SourceTally* tally_ = nullptr;
};

}  // namespace upwindx
