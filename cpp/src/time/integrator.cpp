#include "time/integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"
#include "time/staged_stepper.hpp"

namespace upwindx {
namespace {

/// Boundary functions are called for this many steps at once, and never inside one. It must not
/// depend on the depth of a stepper, which varies with the threads; most depths divide it.
constexpr Index batch = 240;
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

Integrator::Integrator(const Equation& equation, SolveOptions options, RunPosition position)
    : equation_(equation),
      options_(std::move(options)),
      method_(find_method(options_.method)),
      execution_{options_.threads, {}},
      at_(std::move(position)) {
  at_.scalars.resize(equation.traits().scalars);
  const bool finite = std::isfinite(at_.range.magnitude() + at_.start + at_.origin + at_.time);
  if (!finite || at_.start > at_.origin || at_.origin > at_.time || at_.taken < 0 ||
      at_.range.low > at_.range.high) {
    refuse("the position is not one that a run can have");
  }
  if (options_.progress) execution_.poll = [this] { options_.progress(at_.time); };
}

std::int64_t Integrator::plan(std::span<const double> times) {
  Interval range = at_.range;
  const double last = times.empty() ? at_.time : std::max(at_.time, times.back());
  range.include(first_look(equation_.domain().boundary, at_.time, last, first_look_samples));
  fit(range);
  double steps = 0;
  double from = at_.time;
  for (const double end : times) {
    if (end <= from) continue;
    steps += static_cast<double>(schedule(std::exchange(from, end), end).count());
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
  if (spare_.data() == nullptr) spare_ = Buffer(std::ssize(to));
  if (at_.taken == 0) {
    const double share = (end - at_.time) / (end - at_.start);
    at_.range.include(
        first_look(equation_.domain().boundary, at_.time, end, share * first_look_samples));
  }
  const double* state = from.data();
  Outcome outcome = Outcome::widened;
  while (outcome == Outcome::widened) outcome = follow(end, state, to.data());
  copy_field({state, to.size()}, to.data(), execution_);
  if (outcome == Outcome::paused) return false;
  snap_to_range(to, at_.range, execution_);
  at_.origin = at_.time = end;
  at_.taken = 0;
  return true;
}

void Integrator::fit(Interval range) {
  if (scheme_ && fitted_.contains(range) && range.contains(fitted_)) return;
  stepper_.reset();
  scheme_.reset();
  std::unique_ptr<Scheme> scheme = equation_.fit(range, execution_);
  double reaction = scheme->reaction_rate;
  if (options_.peers) options_.peers({}, {&reaction, 1});
  longest_step_ = choose_step(equation_.traits().sharpness, method_, options_,
                              scheme->transport_rate, reaction, range);
  scheme_ = std::move(scheme);
  fitted_ = range;
}

/// Takes in values that a stage has led to, with as much room to spare as the functions and a
/// fixed step allow, so that a steady drift needs few fits.
void Integrator::follow_escape() {
  Interval needed = at_.range;
  needed.include(escaped_);
  for (int attempt = 0;; ++attempt) {
    const bool last = attempt == 12;
    const double spare = last ? 0 : std::ldexp(needed.width(), -3 - 3 * attempt);
    const Interval range{needed.low - (needed.low < at_.range.low ? spare : 0),
                         needed.high + (needed.high > at_.range.high ? spare : 0)};
    try {
      fit(range);
      at_.range = range;
      return;
    } catch (const std::invalid_argument& error) {
      if (last) refuse("near t = ", at_.time, " the source takes u further: ", error.what());
    }
  }
}

bool Integrator::after_stage(double* fields, Interval reached) {
  std::array maxima{paused_ ? 1.0 : 0.0, -reached.low, reached.high};
  if (options_.peers) options_.peers({fields, static_cast<std::size_t>(equation_.size())}, maxima);
  stopping_ = maxima[0] > 0;
  escaped_ = {-maxima[1], maxima[2]};
  const double slack = 1e-12 * at_.range.width() + 4 * epsilon * at_.range.magnitude();
  return Interval{at_.range.low - slack, at_.range.high + slack}.contains(escaped_);
}

Schedule Integrator::schedule(double from, double end) const {
  const double share = equation_.traits().longest_step_share;
  const bool capped = share < infinity && !options_.dt;
  const double most = capped ? options_.cfl.value_or(1) * (end - at_.start) * share : infinity;
  return {from, end, std::min(longest_step_, most), !options_.dt};
}

Integrator::Outcome Integrator::start_anew() {
  at_.origin = at_.time;
  at_.taken = 0;
  return Outcome::widened;
}

/// Moves `state` along the schedule of the present range.
Integrator::Outcome Integrator::follow(double end, const double*& state, double* frame) {
  fit(at_.range);
  if (!stepper_) stepper_ = make_stepper(equation_, *scheme_, method_, execution_);
  const Schedule steps = schedule(at_.origin, end);
  if (at_.taken >= steps.count()) refuse("the position is not on the way to t = ", end);
  const Index depth = stepper_->depth();
  const Index stages = std::ssize(method_.stages);
  for (Index first = at_.taken / batch * batch; first < steps.count(); first += batch) {
    const Index last = std::min<Index>(first + batch, steps.count());
    const Interval values = prepare_batch(steps, first, last, end);
    if (!at_.range.contains(values)) {
      at_.range.include(values);
      return start_anew();
    }
    while (at_.taken < last) {
      // Steps alternate between the frame and the spare array, to end in the frame if they can.
      const bool odd = ceil_div(steps.count() - at_.taken, depth) % 2 == 1;
      double* target = state == spare_.data() || (state != frame && odd) ? frame : spare_.data();
      const Index k = at_.taken - first;
      const Index count = std::min(depth, last - at_.taken);
      const Steps some{std::span(sizes_).subspan(k, count),
                       std::span(instants_).subspan(k * stages, count * stages)};
      if (!stepper_->take(some, state, target, at_.scalars, after_stage_)) {
        follow_escape();
        return start_anew();
      }
      state = target;
      at_.steps += count;
      at_.taken += count;
      at_.time = std::min(end, steps.time(at_.taken));
      if (stopping_ && at_.taken < steps.count()) {
        paused_ = false;
        return Outcome::paused;
      }
    }
  }
  return Outcome::arrived;
}

Interval Integrator::prepare_batch(const Schedule& steps, Index first, Index last, double end) {
  sizes_.clear();
  stage_times_.clear();
  for (Index step = first; step < last; ++step) {
    sizes_.push_back(steps.size(step));
    for (const Stage& stage : method_.stages) {
      stage_times_.push_back(std::min(end, steps.time(step) + stage.time * sizes_.back()));
    }
  }
  return equation_.sample(stage_times_, instants_);
}

std::int64_t integrate(const Equation& equation, std::span<const double> u0,
                       std::span<const double> times, std::span<double> frames,
                       const SolveOptions& options,
                       const std::function<void(std::size_t, const RunPosition&)>& on_frame) {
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
  RunPosition start{.start = t,
                    .time = t,
                    .range = finite_range(u0.subspan(own.first, own.count), "u0", execution),
                    .origin = t};
  copy_field(u0, frames.data(), execution);
  if (options.peers) {
    std::array maxima{-start.range.low, start.range.high};
    options.peers(frames.first(u0.size()), maxima);
    start.range = {-maxima[0], maxima[1]};
  }
  Integrator run(equation, options, start);
  run.plan(times);
  for (std::size_t k = 0; k < times.size(); ++k) {
    const auto frame = [&](std::size_t j) { return frames.subspan(j * u0.size(), u0.size()); };
    if (k > 0) run.advance(frame(k - 1), frame(k), times[k]);
    on_frame(k, run.position());
  }
  return run.position().steps;
}

}  // namespace upwindx
