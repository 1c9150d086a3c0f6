#pragma once

#include <memory>
#include <vector>

#include "equations/transport/inputs.hpp"

namespace upwindx {

/// A Transport model's inputs in one stage: its boundary values, and its kernels applied to their
/// quantities. It depends on no fit, so it serves a whole run.
class StageInputs {
 public:
  /// The equation must outlive it.
  StageInputs(const TransportEquation& equation, const Execution& execution);

  /// The fields lie in those ranges, but for round-off.
  void update(double t, const double* fields, std::span<const Interval> ranges);
  /// Always the same list.
  const std::vector<Input>& inputs() const { return inputs_; }
  /// Of a species' boundary values.
  Interval outside(Index species) const { return outside_[species]; }

 private:
  struct Worker {
    RowReader reader;
    std::vector<Evaluator> evaluators;  ///< for each quantity
    Buffer rows;                        ///< the last coordinate, and each species
    Interval range;
  };

  /// Some sums of one quantity.
  struct Group {
    std::vector<Index> sums;
    ConvolutionsApart apply;
  };

  std::vector<Group> make_groups(Index quantity, const Execution& execution) const;
  /// Returns its range.
  Interval write_quantity(Index index, std::span<const Interval> ranges);
  void write_row(Index index, const Box& row, std::span<const Interval> ranges,
                 Worker& worker) const;
  bool is_beyond_wall(int axis, Index position) const;

  const TransportEquation& equation_;
  const Laws& laws_ = equation_.laws();
  Domain padded_ = padded_domain(equation_.domain());
  Index3 padding_ = padding_of(equation_.domain());
  std::vector<Input> inputs_ = list_inputs(equation_);
  std::vector<SideValues> sides_;
  std::vector<Interval> outside_;
  double time_ = 0;
  Buffer quantity_;  ///< each in turn
  std::vector<std::vector<int>> slots_;
  std::vector<Buffer> sums_;
  std::vector<std::vector<Group>> groups_;  ///< for each quantity
  ThreadPool pool_;
  std::vector<Worker> workers_;
};

}  // namespace upwindx
