#pragma once

// What the step must follow in the sources, beside the slope of each in its own u. All that is
// measured is a maximum over the cells, so it does not depend on how they are shared out.

#include <span>
#include <vector>

#include "fields/source_rows.hpp"

namespace upwindx {

/// One thread's.
class Sensitivity {
 public:
  explicit Sensitivity(const SourceRows& rows);

  /// Takes in |∂s/∂v| for the fields v, directly and through the averages. A jump is no slope.
  void take_slopes(SourceRows& rows, const CellInputs& inputs);
  /// After the stops: takes in how much s changes, as far as the sources move the fields.
  void take_changes(SourceRows& rows, const CellInputs* inputs, double factor);

  /// For each field: the slopes of its source in all the fields, its change and its size.
  std::vector<double> maxima;

 private:
  double* row(Index k) const { return memory_.data() + k * capacity_; }
  double* maxima_of(Index field) { return &maxima[field * (fields_ + 2)]; }

  Index fields_;
  Index inputs_;
  Index capacity_;
  Buffer memory_;
};

/// The rate of reaction that such maxima stand for, in a step of that length. The changes count
/// only if the `duration` of the run is finite.
double reaction_from(std::span<const double> maxima, std::span<const Interval> ranges,
                     double step = infinity, double duration = infinity);

}  // namespace upwindx
