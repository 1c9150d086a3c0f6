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
#include "time/turned_stepper.hpp"

namespace upwindx {
namespace {

/// Boundary functions are called for this many steps at once, and never inside one. It must not
/// depend on the depth of a stepper, which varies with the threads; most depths divide it.
constexpr Index batch = 240;
/// Steps that the forcing or a reaction has shortened are chosen anew after this many.
constexpr Index short_series = 16;
constexpr double first_look_samples = 1024;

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
  at_.scalars.resize(equation.traits().scalars);
  const auto is_bad = [](Interval range) {
    return !(range.width() >= 0 && range.magnitude() < infinity);
  };
  if (!std::isfinite(at_.start + at_.origin + at_.time) || at_.start > at_.origin ||
      at_.origin > at_.time || at_.taken < 0 ||
      std::ssize(at_.ranges) != equation.traits().fields ||
      std::ranges::any_of(at_.ranges, is_bad)) {
    refuse("the position is not one that a run can have");
  }
  for (Index field = 0; field < equation.traits().fields; ++field)
    concentrations_.emplace_back(equation, field, at_.ranges[field]);
  if (options_.progress) execution_.poll = [this] { options_.progress(at_.time); };
}

void Integrator::include_sides(std::vector<Interval>& ranges, double end, double samples) const {
  ranges.front().include(first_look(equation_.domain().boundary, at_.time, end, samples));
  for (Index field = 0; field < std::ssize(ranges); ++field)
    ranges[field].include(equation_.implied(at_.time, field, execution_));
}

void Integrator::include_peaks(Interval& range, const double* fields) const {
  if (!equation_.traits().fifth_order) return;
  const Interval own = equation_.with_peaks(fields, range, execution_);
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
      options_.dt ? infinity : step_for(0, scheme_->pace(at_.time, fields).total());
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

double Integrator::step_for(double reaction, double pace) const {
  return choose_step(equation_.traits().sharpness, *scheme_, method_, options_, pace, reaction,
                     at_.ranges.front());
}

double Integrator::longest_step(double end) const {
  const double share = equation_.traits().longest_step_share;
  if (share == infinity || options_.dt) return longest_step_;
  return std::min(longest_step_, options_.cfl.value_or(1) * (end - at_.start) * share);
}

/// A fixed step is only held to what is stable.
void Integrator::take_pace(Pace pace) {
  if (!equation_.traits().paced) return;
  strict_pace_ = pace.total();
  pace_ = options_.dt ? pace.waves / equation_.traits().leniency + pace.coupling / 2 : pace.total();
}

/// A fixed step is only held to what is stable.
double Integrator::reaction_of(double own, std::span<const double> sensitivity) const {
  return own + reaction_from(sensitivity, at_.ranges, step_, options_.dt ? infinity : duration_);
}

bool Integrator::after_stage(double* fields, const StageReport& report) {
  maxima_ = {paused_ ? 1.0 : 0.0, report.reaction, report.pace.waves, report.pace.coupling};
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
  take_pace({maxima_[2], maxima_[3]});
  reported_.resize(at_.ranges.size());
  bool escaped = false;
  for (Index field = 0; field < std::ssize(reported_); ++field) {
    reported_[field] = {-maxima_[4 + 2 * field], maxima_[5 + 2 * field]};
    escaped |= has_escaped(field);
  }
  return !is_too_long() && !escaped;
}

/// For the reported reaction and pace. A step that was chosen for accuracy has some room, and a
/// secant is never quite the slope that it was planned by.
bool Integrator::is_too_long() const {
  const bool paced = equation_.traits().paced;
  if (reaction_ == infinity) return true;
  if (reaction_ == 0 && !paced) return false;
  const double room = paced && !options_.dt ? std::max(options_.cfl.value_or(0), 0.9) - 1e-12 : 1;
  return step_ > step_for((options_.dt || options_.cfl ? 0.98 : 0.5) * reaction_, room * pace_);
}

/// A schedule has a limited number of steps, so a leg that needs very short ones is itself short.
Timeline::Leg Integrator::next_leg(double end) {
  Timeline::Leg leg = timeline_.leg(at_.origin, longest_step(end));
  while (!options_.dt) {
    const double length = leg.stop - at_.origin;
    const Schedule tiny(at_.origin, at_.origin + 1e-8 * length, infinity, true);
    if (timeline_.first_too_long(tiny, 0, 1, leg, *scheme_, at_.ranges.front()) == 1) break;
    leg.stop = at_.origin + 1e-4 * length;
    leg.clock.high = std::max(leg.clock.low, leg.stop);
  }
  return leg;
}

/// The longest steps that the reaction and the pace allow, and of which the first follows the
/// forcing.
Schedule Integrator::first_schedule(const Ladder& ladder, const Timeline::Leg& leg,
                                    const double* state) {
  double step = std::exchange(limit_, infinity);
  const Equation::Traits& traits = equation_.traits();
  const bool finds_pace = traits.paced && !options_.dt;
  if (traits.reacts || finds_pace) {
    const Pace pace = finds_pace ? scheme_->pace(leg.clock.low, state) : Pace{};
    StageReport report;
    if (traits.reacts) scheme_->report_reaction(leg.clock.low, state, report);
    std::vector maxima{report.reaction, pace.waves, pace.coupling};
    maxima.insert(maxima.end(), report.sensitivity.begin(), report.sensitivity.end());
    if (options_.peers) options_.peers({}, maxima);
    take_pace({maxima[1], maxima[2]});
    const double reaction = reaction_of(maxima[0], std::span(maxima).subspan(3));
    step = std::min(step, step_for((options_.dt ? 0.98 : 1) * reaction, pace_));
  }
  if (options_.dt) return ladder[0];
  int rung = ladder.rung_for(step);
  // It mostly takes a few halvings, so it goes down in large strides and comes back in small ones.
  const auto follows = [&](int k) {
    return timeline_.first_too_long(ladder[k], 0, 1, leg, *scheme_, at_.ranges.front()) == 1;
  };
  if (follows(rung)) return ladder[rung];
  do {
    rung += 2 * Ladder::rungs_per_halving;
  } while (!follows(rung));
  for (int stride = Ladder::rungs_per_halving; stride >= Ladder::rungs_per_halving / 4;
       stride /= 2) {
    if (follows(rung - stride)) rung -= stride;
  }
  return ladder[rung];
}

Integrator::Outcome Integrator::start_anew() {
  at_.origin = at_.time;
  at_.taken = 0;
  return Outcome::goes_on;
}

void Integrator::inspect(const double* state) {
  const bool inspects = at_.steps >= next_inspection_;
  if (inspects) next_inspection_ = 4 * at_.steps + short_series;
  scheme_->inspect(at_.time, state, inspects, warn_);
  for (int upper = 0; upper < 2; ++upper) {
    if (equation_.domain().boundary.side(2, upper).kind != Side::Kind::flow) continue;
    const double shortfall = std::abs(at_.scalars[first_shortfall + upper]);
    if (!(shortfall > 1e-9 * std::abs(at_.scalars[upper]))) continue;
    warn(upper == 0 ? "shortfall below" : "shortfall above",
         text_of("the flow that is prescribed at x", "-+"[upper],
                 " cannot all pass: by t = ", at_.time, " it is off by ",
                 text_of_digits(shortfall, 3), ". The mass budget keeps this shortfall"));
  }
}

/// Moves `state` along one series of steps.
Integrator::Outcome Integrator::follow(double end, const double*& state, double* frame) {
  fit(at_.ranges);
  inspect(state);
  for (Index field = 0; equation_.traits().collapses && field < std::ssize(at_.ranges); ++field)
    concentrations_[field].require_spread(at_.time, at_.ranges[field], state, execution_);
  if (at_.time == end) return Outcome::arrived;
  const Timeline::Leg leg = next_leg(end);
  if (options_.dt && leg.closed_by != nullptr && leg.stop - at_.origin < 0.999 * *options_.dt &&
      at_.origin == last_switch_) {
    warn("dt",
         text_of("dt = ", *options_.dt, " is longer than a stretch of ", leg.closed_by->name(),
                 " near t = ", at_.origin, ", so steps were shortened to meet its ends"));
  }
  if (leg.closed_by != nullptr) last_switch_ = leg.stop;
  const Ladder ladder(at_.origin, leg.stop, longest_step(end), !options_.dt);
  const std::optional<Schedule> steps =
      at_.taken == 0 ? first_schedule(ladder, leg, state) : ladder.find(at_.taken, at_.time);
  if (!steps) return start_anew();
  const Index count = steps->count() > ladder[0].count()
                          ? std::min<Index>(steps->count(), short_series)
                          : steps->count();
  if (!stepper_) {
    stepper_ = equation_.turned() != nullptr
                   ? make_turned_stepper(equation_, fitted_, method_, execution_)
                   : make_stepper(equation_, *scheme_, method_, execution_);
  }
  for (Index first = at_.taken / batch * batch; first < count; first += batch) {
    const Index planned = std::min(first + batch, count);
    const Index last = steps_to_take(*steps, first, planned, leg);
    const Interval values = prepare_batch(*steps, first, last, leg.clock);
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
    double* target = state == spare_.data() || (state != frame && odd) ? frame : spare_.data();
    const Index k = at_.taken - first;
    const Index count = std::min(depth, last - at_.taken);
    const Steps some{std::span(sizes_).subspan(k, count),
                     std::span(instants_).subspan(k * stages, count * stages)};
    step_ = steps.size(0);
    if (!stepper_->take(some, state, target, at_.scalars, after_stage_)) {
      // The depth varies with the threads, so the very step that fails must be found.
      if (std::exchange(depth, 1) == 1) return Outcome::failed;
      continue;
    }
    if (on_step_) on_step_(some, state);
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
                                const Timeline::Leg& leg) {
  if (options_.dt && warned_.contains("forcing")) return last;
  const Index found =
      timeline_.first_too_long(steps, first, last, leg, *scheme_, at_.ranges.front());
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
