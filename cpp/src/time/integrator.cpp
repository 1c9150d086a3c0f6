#include "time/integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <utility>

#include "fields/sensitivity.hpp"
#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"
#include "time/staged_stepper.hpp"
#include "time/swapped_stepper.hpp"

namespace upwindx {
namespace {

/// Boundary functions are called for this many steps at once, and never inside one. It must not
/// depend on the depth of a stepper, which varies with the threads; most depths divide it.
constexpr Index batch = 240;
/// Steps that the forcing or a reaction has shortened are chosen anew after this many.
constexpr Index short_series = 16;
constexpr double first_look_samples = 1024;
/// A stage measures the reaction rate by a secant, which is never quite the slope that the step was
/// planned by. So only this much of it counts.
constexpr double secant_allowance = 0.98;
/// The default step is far below the reaction's bound, so it stands until that rate has doubled.
constexpr double accuracy_allowance = 0.5;

/// The range of the boundary values from one time to another, as far as samples can tell.
Interval first_look(const Boundary& boundary, double from, double to, double samples) {
  const int gaps = boundary.varies() ? static_cast<int>(std::ceil(std::max(samples, 1.0))) : 1;
  std::vector<double> when(gaps + 1);
  for (int k = 0; k <= gaps; ++k) when[k] = std::lerp(from, to, static_cast<double>(k) / gaps);
  std::vector<Ghosts> unused(when.size());
  return boundary.sample(when, unused);
}

}  // namespace

Integrator::Integrator(const Equation& equation, SolveOptions options, RunPosition position,
                       OnStep on_step)
    : equation_(equation),
      options_(std::move(options)),
      on_step_(std::move(on_step)),
      method_(find_method(options_.method)),
      execution_{options_.threads, {}},
      at_(std::move(position)),
      timeline_(equation.forcings(), at_.start, method_, options_.dt.has_value(), warn_) {
  at_.scalars.resize(equation.layout().scalar_count());
  const auto is_bad = [](Interval range) {
    return !(range.width() >= 0 && range.magnitude() < infinity);
  };
  const bool has_times = std::isfinite(at_.start + at_.origin + at_.time) &&
                         at_.start <= at_.origin && at_.origin <= at_.time && at_.taken >= 0;
  const bool has_ranges = std::ssize(at_.ranges) == equation.layout().field_count() &&
                          std::ranges::none_of(at_.ranges, is_bad);
  if (!has_times || !has_ranges) refuse("the position is not one that a run can have");
  if (options_.progress) execution_.poll = [this] { options_.progress(at_.time); };
}

void Integrator::include_sides(std::vector<Interval>& ranges, double end, double samples) const {
  ranges.front().include(first_look(equation_.domain().boundary, at_.time, end, samples));
  for (Index field = 0; field < std::ssize(ranges); ++field)
    ranges[field].include(equation_.implied(at_.time, field, execution_));
}

void Integrator::include_peaks(Interval& range, const double* fields) const {
  const auto* peaks = find_ability<FindsPeaks>(equation_);
  if (peaks == nullptr || !equation_.traits().is_flux_corrected) return;
  const Interval own = peaks->with_peaks(fields, range, execution_);
  std::array maxima{-own.low, own.high};
  if (options_.peers) options_.peers({}, maxima);
  range = {-maxima[0], maxima[1]};
}

std::int64_t Integrator::plan(std::span<const double> times, const double* fields) {
  if (fields != nullptr && at_.steps == 0) sealed_.narrow(at_.ranges, fields);
  std::vector<Interval> ranges = at_.ranges;
  horizon_ = times.empty() ? at_.time : std::max(at_.time, times.back());
  include_sides(ranges, horizon_, first_look_samples);
  fit(ranges);
  const double first_step =
      options_.dt ? infinity : step_for(0, scheme_->wave_rate(at_.time, fields).total());
  double steps = 0;
  double from = at_.time;
  for (const double end : times) {
    if (end <= from) continue;
    steps += static_cast<double>(Schedule(std::exchange(from, end), end,
                                          std::min(first_step, longest_step(end)), !options_.dt)
                                     .count());
  }
  return static_cast<std::int64_t>(std::min(steps, 1e18));
}

bool Integrator::advance(std::span<const double> from, std::span<double> to, double end) {
  if (std::ssize(from) != equation_.size() || to.size() != from.size()) {
    refuse("u must hold one grid array");
  }
  if (!(end > at_.time || (end == at_.time && at_.taken > 0)) || end == infinity) {
    refuse("the end, ", end, ", must be finite and later than t = ", at_.time);
  }
  duration_ = end - at_.start;
  if (spare_.data() == nullptr) spare_ = Buffer(std::ssize(to));
  if (at_.taken == 0)
    include_sides(at_.ranges, end, (end - at_.time) / (end - at_.start) * first_look_samples);
  const double* state = sealed_.exist() ? to.data() : from.data();
  if (sealed_.exist()) {
    copy_field(from, to.data(), execution_);
    sealed_.set_aside(to, at_.ranges);
  }
  if (at_.steps == 0) include_peaks(at_.ranges.front(), state);
  if (stepper_) stepper_->forget_arrays();
  timeline_.cover(end, at_.origin);
  Outcome outcome = Outcome::goes_on;
  while (outcome == Outcome::goes_on) outcome = follow(end, state, to.data());
  copy_field({state, to.size()}, to.data(), execution_);
  const bool arrived = outcome == Outcome::arrived;
  const Index cells = equation_.domain().grid.cells();
  for (Index field = 0; arrived && field < std::ssize(at_.ranges); ++field)
    snap_to_range(to.subspan(field * cells, cells), at_.ranges[field], execution_);
  sealed_.put_back(to);
  if (!arrived) return false;
  at_.origin = at_.time = end;
  at_.taken = 0;
  return true;
}

void Integrator::warn(const std::string& kind, const std::string& message) {
  if (!warned_.insert(kind).second) return;
  if (options_.warn) {
    options_.warn(message);
  } else {
    std::fputs(("upwindx: warning: " + message + "\n").c_str(), stderr);
  }
}

double Integrator::step_for(double reaction, double wave_rate) const {
  return choose_step(equation_.traits().sharpness, *scheme_, method_, options_, wave_rate, reaction,
                     at_.ranges.front());
}

double Integrator::longest_step(double end) const {
  const double fraction = equation_.traits().max_step_fraction;
  if (fraction == infinity || options_.dt) return longest_step_;
  return std::min(longest_step_, options_.cfl.value_or(1) * (end - at_.start) * fraction);
}

/// A fixed step is only held to what is stable.
void Integrator::take_wave_rate(WaveRate wave_rate) {
  if (!equation_.traits().wave_rate_varies) return;
  safe_wave_rate_ = wave_rate.total();
  wave_rate_ = options_.dt
                   ? wave_rate.waves / equation_.traits().stability_margin + wave_rate.coupling / 2
                   : wave_rate.total();
}

/// A fixed step is only held to what is stable.
double Integrator::reaction_of(double own, std::span<const double> sensitivity) const {
  return own + reaction_from(sensitivity, at_.ranges, step_, options_.dt ? infinity : duration_);
}

bool Integrator::after_stage(double* fields, const StageReport& report) {
  maxima_ = {paused_ ? 1.0 : 0.0, report.reaction, report.wave_rate.waves,
             report.wave_rate.coupling};
  for (std::size_t field = 0; field < at_.ranges.size(); ++field) {
    auto [values, needed] =
        field == 0 ? std::array{report.reached, report.needed} : report.further[field - 1];
    values.include(needed);
    maxima_.insert(maxima_.end(), {-values.low, values.high});
  }
  maxima_.insert(maxima_.end(), report.sensitivity.begin(), report.sensitivity.end());
  const auto size = static_cast<std::size_t>(fields != nullptr ? equation_.size() : 0);
  if (options_.peers) options_.peers({fields, size}, maxima_);
  stopping_ = maxima_[0] > 0;
  reaction_ = reaction_of(maxima_[1], std::span(maxima_).last(report.sensitivity.size()));
  take_wave_rate({maxima_[2], maxima_[3]});
  reported_.resize(at_.ranges.size());
  bool escaped = false;
  for (Index field = 0; field < std::ssize(reported_); ++field) {
    reported_[field] = {-maxima_[4 + 2 * field], maxima_[5 + 2 * field]};
    escaped |= has_escaped(field);
  }
  return !is_too_long() && !escaped;
}

/// For the reaction and the wave rate that the last stage has reported.
bool Integrator::is_too_long() const {
  if (reaction_ == infinity) return true;
  const bool waves_vary = equation_.traits().wave_rate_varies;
  if (reaction_ == 0 && !waves_vary) return false;
  const bool is_default_step = !options_.dt && !options_.cfl;
  const double reaction = (is_default_step ? accuracy_allowance : secant_allowance) * reaction_;
  if (!waves_vary || options_.dt) return step_ > step_for(reaction, wave_rate_);
  // The waves may speed up until they have used the margin that the step has below its bound.
  const double wave_allowance = std::max(options_.cfl.value_or(0), safety_factor) - 1e-12;
  return step_ > step_for(reaction, wave_allowance * wave_rate_);
}

/// A schedule has a limited number of steps, so a segment that needs very short ones is itself
/// short.
Timeline::Segment Integrator::next_segment(double end) {
  Timeline::Segment segment = timeline_.segment(at_.origin, longest_step(end));
  while (!options_.dt) {
    const double length = segment.stop - at_.origin;
    const Schedule tiny(at_.origin, at_.origin + 1e-8 * length, infinity, true);
    if (timeline_.first_too_long(tiny, 0, 1, segment, *scheme_, at_.ranges.front()) == 1) break;
    segment.stop = at_.origin + 1e-4 * length;
    segment.clock.high = std::max(segment.clock.low, segment.stop);
  }
  return segment;
}

/// The longest steps that the reaction and the wave rate allow, and of which the first follows the
/// forcing.
Schedule Integrator::first_schedule(const ScheduleFamily& schedules,
                                    const Timeline::Segment& segment, const double* state) {
  double step = std::exchange(limit_, infinity);
  const Equation::Traits& traits = equation_.traits();
  const bool finds_wave_rate = traits.wave_rate_varies && !options_.dt;
  if (traits.reacts || finds_wave_rate) {
    const WaveRate wave_rate =
        finds_wave_rate ? scheme_->wave_rate(segment.clock.low, state) : WaveRate{};
    StageReport report;
    if (traits.reacts) report_reaction(*scheme_, segment.clock.low, state, report);
    std::vector maxima{report.reaction, wave_rate.waves, wave_rate.coupling};
    maxima.insert(maxima.end(), report.sensitivity.begin(), report.sensitivity.end());
    if (options_.peers) options_.peers({}, maxima);
    take_wave_rate({maxima[1], maxima[2]});
    const double reaction = reaction_of(maxima[0], std::span(maxima).subspan(3));
    step = std::min(step, step_for((options_.dt ? secant_allowance : 1) * reaction, wave_rate_));
  }
  if (options_.dt) return schedules[0];
  int refinement = schedules.refinement_for(step);
  // It mostly takes a few halvings, so it goes down in large strides and comes back in small ones.
  const auto follows = [&](int k) {
    return timeline_.first_too_long(schedules[k], 0, 1, segment, *scheme_, at_.ranges.front()) == 1;
  };
  if (follows(refinement)) return schedules[refinement];
  do {
    refinement += 2 * ScheduleFamily::refinements_per_halving;
  } while (!follows(refinement));
  for (int stride = ScheduleFamily::refinements_per_halving;
       stride >= ScheduleFamily::refinements_per_halving / 4; stride /= 2) {
    if (follows(refinement - stride)) refinement -= stride;
  }
  return schedules[refinement];
}

Integrator::Outcome Integrator::start_anew() {
  at_.origin = at_.time;
  at_.taken = 0;
  return Outcome::goes_on;
}

/// Thorough inspections become rarer, so that they cost a small share of any run.
void Integrator::inspect(const double* state, double end) {
  const bool thorough = at_.steps >= next_inspection_;
  if (thorough) next_inspection_ = 4 * at_.steps + short_series;
  scheme_->inspect({.equation = equation_,
                    .time = at_.time,
                    .end = std::max(horizon_, end),
                    .steps = at_.steps,
                    .step = step_,
                    .state = {state, at_.scalars},
                    .ranges = at_.ranges,
                    .first_ranges = first_ranges_,
                    .escaped = escaped_,
                    .thorough = thorough,
                    .store = store_,
                    .execution = execution_,
                    .warn = warn_});
  escaped_.clear();
}

/// Moves `state` along one series of steps.
Integrator::Outcome Integrator::follow(double end, const double*& state, double* frame) {
  fit(at_.ranges);
  inspect(state, end);
  if (at_.time == end) return Outcome::arrived;
  const Timeline::Segment segment = next_segment(end);
  const bool is_between_switches = segment.closed_by != nullptr && at_.origin == last_switch_;
  if (options_.dt && is_between_switches && segment.stop - at_.origin < 0.999 * *options_.dt) {
    warn("dt",
         text_of("dt = ", *options_.dt, " is longer than a stretch of ", segment.closed_by->name(),
                 " near t = ", at_.origin, ", so steps were shortened to meet its ends"));
  }
  if (segment.closed_by != nullptr) last_switch_ = segment.stop;
  const ScheduleFamily schedules(at_.origin, segment.stop, longest_step(end), !options_.dt);
  const std::optional<Schedule> steps = at_.taken == 0 ? first_schedule(schedules, segment, state)
                                                       : schedules.find(at_.taken, at_.time);
  if (!steps) return start_anew();
  const Index count = steps->count() > schedules[0].count()
                          ? std::min<Index>(steps->count(), short_series)
                          : steps->count();
  if (!stepper_) stepper_ = make_swapped_stepper(equation_, fitted_, method_, execution_);
  if (!stepper_) stepper_ = make_stepper(equation_, *scheme_, method_, execution_);
  for (Index first = at_.taken / batch * batch; first < count; first += batch) {
    const Index planned = std::min(first + batch, count);
    const Index last = steps_to_take(*steps, first, planned, segment);
    const Interval values = prepare_batch(*steps, first, last, segment.clock);
    if (Interval& range = at_.ranges.front(); !range.contains(values)) {
      range.include(values);
      range.include(timeline_.boundary_values());  // so that a rising pulse needs few fits
      break;
    }
    const Outcome outcome = take_batch(*steps, first, last, end, state, frame);
    if (outcome == Outcome::paused) return outcome;
    if (outcome == Outcome::failed) answer_failure(state, end);
    if (outcome == Outcome::failed || last < planned) break;
  }
  return start_anew();
}

Integrator::Outcome Integrator::take_batch(const Schedule& steps, Index first, Index last,
                                           double end, const double*& state, double* frame) {
  const Index stages = std::ssize(method_.stages);
  for (Index depth = on_step_ ? 1 : stepper_->depth(); at_.taken < last;) {
    // Steps alternate between the frame and the spare array, to end in the frame if they can.
    const bool odd = ceil_div(steps.count() - at_.taken, depth) % 2 == 1;
    const bool into_frame = state == spare_.data() || (state != frame && odd);
    double* target = into_frame ? frame : spare_.data();
    const Index k = at_.taken - first;
    const Index count = std::min(depth, last - at_.taken);
    const Steps some{std::span(sizes_).subspan(k, count),
                     std::span(instants_).subspan(k * stages, count * stages)};
    step_ = steps.size(0);
    if (on_step_) scalars_before_ = at_.scalars;
    if (!stepper_->take(some, state, target, at_.scalars, after_stage_)) {
      // The depth varies with the threads, so the very step that fails must be found.
      if (std::exchange(depth, 1) == 1) return Outcome::failed;
      continue;
    }
    if (on_step_) on_step_(some, {state, scalars_before_});
    state = target;
    at_.steps += count;
    at_.taken += count;
    at_.time = steps.time(at_.taken);
    if (stopping_ && at_.time < end) {
      paused_ = false;
      return Outcome::paused;
    }
  }
  return Outcome::goes_on;
}

/// Where a batch must end, since the forcing needs shorter steps. A fixed step only gets a warning.
Index Integrator::steps_to_take(const Schedule& steps, Index first, Index last,
                                const Timeline::Segment& segment) {
  if (options_.dt && warned_.contains("forcing")) return last;
  const Index found =
      timeline_.first_too_long(steps, first, last, segment, *scheme_, at_.ranges.front());
  if (!options_.dt) return std::max<Index>(found, 1);
  if (found < last) {
    warn("forcing", text_of("dt = ", *options_.dt, " steps over what ", timeline_.culprit(),
                            " does near t = ", steps.time(found),
                            ", so the result can be wrong; shorten dt, or leave it out"));
  }
  return last;
}

Interval Integrator::prepare_batch(const Schedule& steps, Index first, Index last, Interval clock) {
  sizes_.clear();
  stage_times_.clear();
  for (Index step = first; step < last; ++step) {
    sizes_.push_back(steps.size(step));
    for (const Stage& stage : method_.stages) {
      stage_times_.push_back(
          std::clamp(steps.time(step) + stage.time * sizes_.back(), clock.low, clock.high));
    }
  }
  return equation_.sample(stage_times_, instants_);
}

std::int64_t integrate(const Equation& equation, std::span<const double> u0,
                       std::span<const double> times, std::span<double> frames,
                       const SolveOptions& options,
                       const std::function<bool(std::size_t, const RunPosition&)>& on_frame,
                       const OnStep& on_step) {
  if (std::ssize(u0) != equation.size() || frames.size() != times.size() * u0.size()) {
    refuse("u0 must hold one grid array, and frames one for each time");
  }
  if (times.empty() || !std::ranges::all_of(times, [](double t) { return std::isfinite(t); }) ||
      std::ranges::adjacent_find(times, std::greater_equal{}) != times.end()) {
    refuse("times must be finite and increasing, and begin with the time of u0");
  }
  Execution execution{options.threads, {}};
  if (options.progress) execution.poll = [&] { options.progress(times.front()); };
  const Stretch own = equation.domain().own_cells();
  const double t = times.front();
  RunPosition start{.start = t, .time = t, .origin = t};
  std::vector<double> maxima;
  for (Index first = 0; first < equation.size(); first += equation.domain().grid.cells()) {
    const Interval range = finite_range(u0.subspan(first + own.first, own.count), "u0", execution);
    maxima.insert(maxima.end(), {-range.low, range.high});
  }
  copy_field(u0, frames.data(), execution);
  if (options.peers) options.peers(frames.first(u0.size()), maxima);
  for (std::size_t k = 0; k < maxima.size(); k += 2)
    start.ranges.push_back({-maxima[k], maxima[k + 1]});
  SealedCells(equation, options.peers).narrow(start.ranges, frames.data());

  Integrator run(equation, options, start, on_step);
  run.plan(times);
  for (std::size_t k = 0; k < times.size(); ++k) {
    const auto frame = [&](std::size_t j) { return frames.subspan(j * u0.size(), u0.size()); };
    if (k > 0) run.advance(frame(k - 1), frame(k), times[k]);
    if (!on_frame(k, run.position())) break;
  }
  return run.position().steps;
}

}  // namespace upwindx
