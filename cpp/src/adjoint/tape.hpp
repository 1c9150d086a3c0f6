#pragma once

// What a reverse pass needs of a run: its steps, and its state before some of them.

#include <deque>
#include <vector>

#include "adjoint/states.hpp"
#include "time/integrator.hpp"

namespace upwindx {

class Tape {
 public:
  /// For a run of that equation. It and a reverse pass keep to about that memory together.
  Tape(const Equation& equation, double bytes);

  /// After each step.
  void add_step(const Steps& step, const State& from, const Execution& execution);
  void add_frame(const RunPosition& at);

  Index steps() const { return std::ssize(sizes_); }
  double size(Index step) const { return sizes_[step]; }
  Instant instant(Index stage) const { return {instants_[stage].time, instants_[stage].values}; }
  /// Writes those that feed back, as they were before a step.
  void read_scalars(Index step, std::span<double> scalars) const;
  /// The k-th is the state before step k · stride.
  const std::vector<double*>& states() const { return kept_; }
  Index stride() const { return stride_; }
  /// The further states that there is room for.
  Index spare_states() const;

  /// The steps that had been taken at each frame.
  std::vector<Index> frames;
  /// They hold all of the run.
  std::vector<Interval> ranges;

 private:
  struct Moment {
    double time;
    Ghosts values;
  };

  Index size_;
  double bytes_;
  std::vector<double> sizes_;
  std::deque<Moment> instants_;
  std::vector<Index> feedback_places_;
  std::deque<double> feedback_;  ///< [step][place]
  States memory_;
  std::vector<double*> kept_;
  Index most_kept_ = 0;
  Index stride_ = 1;
};

}  // namespace upwindx
