#pragma once

#include <vector>

#include "equations/upwind/local_scheme.hpp"

namespace upwindx {

/// One thread's means of adding a uniform source to the rows of a bundle, as they are marched.
class BundleSource {
 public:
  BundleSource(const Source& source, SourceValues& values, int thread, Interval range,
               const Index3& extent);

  /// Marks the cells that the bundle and this process own, which are those that count.
  void start(const Domain& domain, const BundleMap& map);
  /// Makes the task add an Euler step of the source, and take it into the tally.
  void join(MarchTask& task, double t, double step, SourceTally& tally);

 private:
  void around_row(Index start, Index count, bool done);

  SourceProbe probe_;
  std::array<std::vector<double>, 3> owned_;  ///< [position][lane], 1 or 0
  std::array<double, max_lanes> rows_{};
  Buffer s_;
  const MarchTask* task_ = nullptr;
  double t_ = 0;
  double step_ = 0;
  SourceTally* tally_ = nullptr;
};

}  // namespace upwindx
