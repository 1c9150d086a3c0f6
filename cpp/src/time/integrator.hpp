#pragma once

// The time loop. An equation's functions are fitted, and the step is chosen, on the range of the
// data and the boundary values; and again only if a boundary function leaves that range, or a stage
// does. That step is then taken anew.

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "equations/equation.hpp"
#include "support/buffer.hpp"
#include "time/schedule.hpp"

namespace upwindx {

/// All that decides the rest of a run, besides the fields and the output times to come.
struct RunPosition {
  double start = 0;  ///< the time of the initial data
  double time = 0;
  std::int64_t steps = 0;
  Interval range;               ///< the values on which the equation is fitted
  double origin = 0;            ///< the time at which the present series of equal steps began
  std::int64_t taken = 0;       ///< its steps so far; 0 at an output time
  std::vector<double> scalars;  ///< those of the state; any that are left out are 0
};

/// A new one from its position and its fields, on any number of threads, goes on to the same bits.
/// Its functions are as those of Run, in upwindx/run.hpp.
class Integrator {
 public:
  /// The equation must outlive it.
  Integrator(const Equation& equation, SolveOptions options, RunPosition position);
  Integrator(const Integrator&) = delete;
  Integrator& operator=(const Integrator&) = delete;
  ~Integrator() = default;

  const RunPosition& position() const { return at_; }
  std::int64_t plan(std::span<const double> times);
  bool advance(std::span<const double> from, std::span<double> to, double end);
  void pause() { paused_ = true; }

 private:
  enum class Outcome : std::uint8_t { arrived, paused, widened };

  void fit(Interval range);
  void follow_escape();
  bool after_stage(double* fields, Interval reached);
  Schedule schedule(double from, double end) const;
  Outcome start_anew();
  Outcome follow(double end, const double*& state, double* frame);
  Interval prepare_batch(const Schedule& steps, Index first, Index last, double end);

  const Equation& equation_;
  SolveOptions options_;
  const Method& method_;
  Execution execution_;
  RunPosition at_;
  std::atomic<bool> paused_ = false;
  bool stopping_ = false;  ///< as all processes saw `paused_` at their last exchange
  Interval escaped_;
  AfterStage after_stage_ = [this](double* fields, Interval reached) {
    return after_stage(fields, reached);
  };
  std::unique_ptr<Scheme> scheme_;
  Interval fitted_;
  double longest_step_ = 0;
  std::unique_ptr<Stepper> stepper_;
  Buffer spare_;
  std::vector<double> sizes_;
  std::vector<double> stage_times_;
  std::vector<Instant> instants_;
};

/// As solve, in upwindx/solve.hpp, but that it calls `on_frame` in place of the options' own.
std::int64_t integrate(const Equation& equation, std::span<const double> u0,
                       std::span<const double> times, std::span<double> frames,
                       const SolveOptions& options,
                       const std::function<void(std::size_t, const RunPosition&)>& on_frame);

}  // namespace upwindx
