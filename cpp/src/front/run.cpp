// Run and solve, as they were released, in terms of the integrator.

#include "upwindx/run.hpp"

#include <utility>

#include "simd/whole_arrays.hpp"
#include "time/integrator.hpp"

namespace upwindx {
namespace {

Position position_of(const RunPosition& at) {
  return {at.start,
          at.time,
          at.steps,
          at.ranges.front(),
          at.origin,
          at.taken,
          at.scalars.empty() ? 0 : at.scalars.front()};
}

}  // namespace

struct Run::Implementation {
  Integrator integrator;
  Position position;
};

Position start_at(std::span<const double> u0, double time, const Execution& execution) {
  return {.start = time, .time = time, .range = finite_range(u0, "u0", execution), .origin = time};
}

Run::Run(const Model& model, SolveOptions options, const Position& position) {
  const auto& [start, time, steps, range, origin, taken, passed] = position;
  implementation_.reset(new Implementation{{equation_of(model),
                                            std::move(options),
                                            {start, time, steps, {range}, origin, taken, {passed}}},
                                           position});
}

Run::~Run() = default;

const Position& Run::position() const {
  return implementation_->position = position_of(implementation_->integrator.position());
}

std::int64_t Run::plan(std::span<const double> times) {
  return implementation_->integrator.plan(times);
}

bool Run::advance(std::span<const double> from, std::span<double> to, double end) {
  const bool arrived = implementation_->integrator.advance(from, to, end);
  position();  // a reference to it may be held
  return arrived;
}

void Run::pause() { implementation_->integrator.pause(); }

std::int64_t solve(const Model& model, std::span<const double> u0, std::span<const double> times,
                   std::span<double> frames, const SolveOptions& options) {
  return integrate(equation_of(model), u0, times, frames, options,
                   [&](std::size_t frame, const RunPosition& at) {
                     if (options.on_frame) options.on_frame(frame, position_of(at));
                     return true;
                   });
}

}  // namespace upwindx
