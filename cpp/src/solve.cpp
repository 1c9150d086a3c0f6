#include "upwindx/solve.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "buffer.hpp"
#include "errors.hpp"
#include "field.hpp"
#include "schedule.hpp"
#include "stepper.hpp"

namespace upwindx {
namespace {

/// The range of the boundary values over a run, as far as a first look can tell.
Interval boundary_range(const Boundary& boundary, std::span<const double> times) {
  std::vector<double> when{times.front()};
  if (boundary.varies()) {
    constexpr int samples = 1024;
    when.assign(times.begin(), times.end());
    for (int k = 1; k < samples; ++k) {
      when.push_back(std::lerp(times.front(), times.back(), static_cast<double>(k) / samples));
    }
  }
  std::vector<Ghosts> unused(when.size());
  return boundary.sample(when, unused);
}

/// The time loop. By the maximum principle the flux is needed only on the range of the data and the
/// boundary values, so it is fitted, and the step chosen, once; and again only if a boundary
/// function leaves that range.
class Integrator {
 public:
  Integrator(const Model& model, const SolveOptions& options, double start)
      : model_(model),
        options_(options),
        method_(find_method(options.method)),
        execution_{options.threads, {}},
        time_(start) {
    if (options.progress) execution_.poll = [this] { options_.progress(time_); };
  }

  const Execution& execution() const { return execution_; }
  std::int64_t steps() const { return steps_; }

  void cover(Interval values) {
    range_.include(values);
    stepper_.reset();
    const SplitFlux& flux = flux_.emplace(model_.split_flux(range_, execution_));
    longest_step_ =
        choose_step(model_, method_, options_, model_.max_time_step(flux, range_), range_);
    stepper_ = make_stepper(model_, flux, range_, method_, execution_);
  }

  void advance(const double* from, std::span<double> to, double end) {
    if (spare_.data() == nullptr) spare_ = Buffer(std::ssize(to));
    while (!follow(Schedule(time_, end, longest_step_, !options_.dt), end, from, to.data())) {
    }
    time_ = end;
    copy_field({from, to.size()}, to.data(), execution_);
    snap_to_range(to, range_, execution_);
  }

 private:
  /// Moves `state` along the schedule. Returns false if the range grew, so that a new one is due.
  bool follow(const Schedule& schedule, double end, const double*& state, double* frame) {
    const Index depth = stepper_->depth();
    const Index stages = std::ssize(method_.stages);
    const Index batch = round_up(128, depth);
    for (Index first = 0; first < schedule.count(); first += batch) {
      const Index count = std::min<Index>(batch, schedule.count() - first);
      const Interval values = prepare_batch(schedule, first, count, end);
      if (!range_.contains(values)) {
        cover(values);
        return false;
      }
      for (Index k = 0; k < count; k += depth) {
        // Sweeps alternate between the frame and the spare array, to end in the frame if they can.
        const bool odd = ceil_div(schedule.count() - first - k, depth) % 2 == 1;
        double* target = state == spare_.data() || (state != frame && odd) ? frame : spare_.data();
        const Index taken = std::min(depth, count - k);
        stepper_->sweep(state, target, std::span(sizes_).subspan(k, taken),
                        std::span(ghosts_).subspan(k * stages, taken * stages));
        state = target;
        steps_ += taken;
        time_ = std::min(end, schedule.time(first + k + taken));
      }
    }
    return true;
  }

  /// Boundary functions are called for many steps at once, and never inside one.
  Interval prepare_batch(const Schedule& schedule, Index first, Index count, double end) {
    sizes_.clear();
    stage_times_.clear();
    for (Index step = first; step < first + count; ++step) {
      sizes_.push_back(schedule.size(step));
      for (const Stage& stage : method_.stages) {
        stage_times_.push_back(std::min(end, schedule.time(step) + stage.time * sizes_.back()));
      }
    }
    ghosts_.resize(stage_times_.size());
    return model_.boundary().sample(stage_times_, ghosts_);
  }

  const Model& model_;
  const SolveOptions& options_;
  const Method& method_;
  Execution execution_;
  double time_;
  std::int64_t steps_ = 0;
  Interval range_;
  std::optional<SplitFlux> flux_;
  double longest_step_ = 0;
  std::unique_ptr<Stepper> stepper_;
  Buffer spare_;
  std::vector<double> sizes_;
  std::vector<double> stage_times_;
  std::vector<Ghosts> ghosts_;
};

}  // namespace

std::int64_t solve(const Model& model, std::span<const double> u0, std::span<const double> times,
                   std::span<double> frames, const SolveOptions& options) {
  if (std::ssize(u0) != model.grid().cells() || frames.size() != times.size() * u0.size()) {
    refuse("u0 must hold one grid array, and frames one for each time");
  }
  if (times.empty() || !std::ranges::all_of(times, [](double t) { return std::isfinite(t); }) ||
      std::ranges::adjacent_find(times, std::greater_equal{}) != times.end()) {
    refuse("times must be finite and increasing, and begin with the time of u0");
  }
  Integrator integrator(model, options, times.front());
  Interval range = finite_range(u0, "u0", integrator.execution());
  range.include(boundary_range(model.boundary(), times));
  integrator.cover(range);

  copy_field(u0, frames.data(), integrator.execution());
  for (std::size_t k = 0; k < times.size(); ++k) {
    const std::span<double> frame = frames.subspan(k * u0.size(), u0.size());
    if (k > 0) integrator.advance(frame.data() - u0.size(), frame, times[k]);
    if (options.on_frame) options.on_frame(k);
  }
  return integrator.steps();
}

int work_arrays(const std::string& method) {
  const Method& found = find_method(method);
  return 1 + (found.stages.size() > 1 ? 1 : 0) + (found.rebases() ? 1 : 0);
}

}  // namespace upwindx
