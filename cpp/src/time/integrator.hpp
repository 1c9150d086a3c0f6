#pragma once

// The time loop. It takes series of equal steps. An equation's functions are fitted on the range of
// the data and the boundary values, which bounds the step; its forcing, its wave rate and its
// reaction may shorten that. A new series begins where one of those changes, and a step that found
// so is taken anew.

#include <atomic>
#include <cstdint>
#include <memory>
#include <set>
#include <span>
#include <vector>

#include "equations/abilities.hpp"
#include "support/buffer.hpp"
#include "time/sealed_cells.hpp"
#include "time/timeline.hpp"

namespace upwindx {

/// All that decides the rest of a run, besides the fields and the output times to come.
struct RunPosition {
  double start = 0;  ///< the time of the initial data
  double time = 0;
  std::int64_t steps = 0;
  std::vector<Interval> ranges;  ///< the values on which the equation is fitted, for each field
  double origin = 0;             ///< the time at which the present series of equal steps began
  std::int64_t taken = 0;        ///< its steps so far; 0 at an output time
  std::vector<double> scalars;   ///< those of the state; any that are left out are 0
};

/// Called after each single step, with the state before it.
using OnStep = std::function<void(const Steps& step, const State& from)>;

/// A new one from its position and its fields, on any number of threads, goes on to the same bits.
/// Its functions are as those of Run, in upwindx/run.hpp.
class Integrator {
 public:
  /// The equation must outlive it.
  Integrator(const Equation& equation, SolveOptions options, RunPosition position,
             OnStep on_step = {});
  Integrator(const Integrator&) = delete;
  Integrator& operator=(const Integrator&) = delete;
  ~Integrator() = default;

  const RunPosition& position() const { return at_; }
  std::int64_t plan(std::span<const double> times, const double* fields = nullptr);
  bool advance(std::span<const double> from, std::span<double> to, double end);
  void pause() { paused_ = true; }

 private:
  enum class Outcome : std::uint8_t { arrived, paused, failed, goes_on };

  void warn(const std::string& kind, const std::string& message);
  void include_sides(std::vector<Interval>& ranges, double end, double samples) const;
  void include_peaks(Interval& range, const double* fields) const;
  void fit(const std::vector<Interval>& ranges);
  bool try_fit(Index field, Interval range);
  void take_wave_rate(WaveRate wave_rate);
  double reaction_of(double own, std::span<const double> sensitivity) const;
  bool passes_a_stop(Interval old, Interval range) const;
  bool has_escaped(Index field) const;
  double step_for(double reaction, double wave_rate) const;
  void inspect(const double* state, double end);
  double longest_step(double end) const;
  bool after_stage(double* fields, const StageReport& report);
  bool is_too_long() const;
  void answer_failure(const double* state, double end);
  void follow_escape(Index field);
  Timeline::Segment next_segment(double end);
  Schedule first_schedule(const ScheduleFamily& schedules, const Timeline::Segment& segment,
                          const double* state);
  Outcome start_anew();
  Outcome follow(double end, const double*& state, double* frame);
  Outcome take_batch(const Schedule& steps, Index first, Index last, double end,
                     const double*& state, double* frame);
  Index steps_to_take(const Schedule& steps, Index first, Index last,
                      const Timeline::Segment& segment);
  Interval prepare_batch(const Schedule& steps, Index first, Index last, Interval clock);

  const Equation& equation_;
  SolveOptions options_;
  OnStep on_step_;
  const Method& method_;
  Execution execution_;
  RunPosition at_;
  std::atomic<bool> paused_ = false;
  bool stopping_ = false;  ///< as all processes saw `paused_` at their last exchange
  std::set<std::string> warned_;
  Warn warn_ = [this](const std::string& kind, const std::string& message) { warn(kind, message); };
  Timeline timeline_;
  SealedCells sealed_{equation_, options_.peers};
  double last_switch_ = infinity;
  std::int64_t next_inspection_ = 0;
  std::vector<Interval> first_ranges_ = at_.ranges;
  std::vector<Index> escaped_;  ///< the fields whose range has grown since the last inspection
  double safe_wave_rate_ = 0;   ///< that which is sure to keep the bounds
  double horizon_ = 0;          ///< the last output time that is known
  double duration_ = 0;         ///< from the start to the next output
  double wave_rate_ =
      equation_.traits().wave_rate_varies ? 0 : 1;  ///< as all processes last found it
  double step_ = 0;                                 ///< the length of the steps under way
  /// By all processes, at their last exchange: the reaction, and the values of each field.
  double reaction_ = 0;
  std::vector<Interval> reported_;
  std::vector<double> maxima_;
  double limit_ = infinity;  ///< on the steps of the next series, after one was too long
  AfterStage after_stage_ = [this](double* fields, const StageReport& report) {
    return after_stage(fields, report);
  };
  RunStore store_;
  std::unique_ptr<Scheme> scheme_;
  std::vector<Interval> fitted_;
  double longest_step_ = 0;
  std::unique_ptr<Stepper> stepper_;
  Buffer spare_;
  std::vector<double> sizes_;
  std::vector<double> stage_times_;
  std::vector<Instant> instants_;
  std::vector<double> scalars_before_;  ///< the step, for `on_step_`
};

/// As solve, in upwindx/solve.hpp, but that it calls `on_frame` in place of the options' own. If
/// that returns false, the run ends there.
std::int64_t integrate(const Equation& equation, std::span<const double> u0,
                       std::span<const double> times, std::span<double> frames,
                       const SolveOptions& options,
                       const std::function<bool(std::size_t, const RunPosition&)>& on_frame,
                       const OnStep& on_step = {});

}  // namespace upwindx
