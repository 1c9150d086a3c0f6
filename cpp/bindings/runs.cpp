#include <optional>

#include "adjoint/tape.hpp"
#include "common.hpp"

namespace upwindx::bindings {
namespace {

using namespace pybind11::literals;

std::function<void(double)> reporter(const py::function& progress) {
  return [held = shared(progress)](double t) {
    const WithGil gil;
    check_signals();
    call(*held, t);
  };
}

std::function<void(const std::string&)> warner(const py::function& warn) {
  return [held = shared(warn)](const std::string& message) {
    const WithGil gil;
    call(*held, message);
  };
}

Array ends_of(const RunPosition& at, double Interval::* end) {
  Array ends(std::ssize(at.ranges));
  std::ranges::transform(at.ranges, ends.mutable_data(), end);
  return ends;
}

std::int64_t solve_into(const Equation& equation, const Array& u0, const Array& times,
                        Array& frames, const std::string& method, std::optional<double> dt,
                        std::optional<double> cfl, int threads, const py::function& progress,
                        const py::function& on_frame, const std::optional<py::function>& peers,
                        const py::function& warn, Tape* tape) {
  const SolveOptions options{method,           dt,          cfl, threads, reporter(progress), {},
                             joined_by(peers), warner(warn)};
  const Execution execution{threads, {}};
  const auto on_step = [&](const Steps& step, const State& from) {
    tape->add_step(step, from, execution);
  };
  const WithoutGil released;
  return integrate(
      equation, view(u0), view(times), mutable_view(frames), options,
      [&](std::size_t frame, const RunPosition& at) {
        if (tape != nullptr) tape->add_frame(at);
        const WithGil gil;
        return call(on_frame, frame, at).cast<bool>();
      },
      tape != nullptr ? OnStep(on_step) : nullptr);
}

}  // namespace

void bind_runs(py::module_& module) {
  module.def("solve", &solve_into, "equation"_a, "u0"_a, "times"_a, "frames"_a.noconvert(),
             "method"_a, "dt"_a, "cfl"_a, "threads"_a, "progress"_a, "on_frame"_a, "peers"_a,
             "warn"_a, "tape"_a);
  py::class_<RunPosition>(module, "Position")
      .def(py::init([](double time, std::int64_t steps, const Array& low, const Array& high,
                       double origin, std::int64_t taken, const Array& scalars) {
             if (low.size() != high.size()) throw py::value_error("sizes differ");
             std::vector<Interval> ranges(low.size());
             for (Index k = 0; k < low.size(); ++k) ranges[k] = {low.data()[k], high.data()[k]};
             return RunPosition{0,
                                time,
                                steps,
                                ranges,
                                origin,
                                taken,
                                {view(scalars).begin(), view(scalars).end()}};
           }),
           "time"_a, "steps"_a, "low"_a, "high"_a, "origin"_a, "taken"_a, "scalars"_a)
      .def_readonly("time", &RunPosition::time)
      .def_readonly("steps", &RunPosition::steps)
      .def_property_readonly("low",
                             [](const RunPosition& at) { return ends_of(at, &Interval::low); })
      .def_property_readonly("high",
                             [](const RunPosition& at) { return ends_of(at, &Interval::high); })
      .def_readonly("origin", &RunPosition::origin)
      .def_readonly("taken", &RunPosition::taken)
      .def_property_readonly("scalars", [](const RunPosition& at) {
        return Array(std::ssize(at.scalars), at.scalars.data());
      });
  py::class_<Integrator>(module, "Run")
      .def(py::init([](const Equation& equation, const RunPosition& at, const std::string& method,
                       std::optional<double> dt, std::optional<double> cfl, int threads,
                       const py::function& progress, const std::optional<py::function>& peers,
                       const py::function& warn) {
             return std::make_unique<Integrator>(equation,
                                                 SolveOptions{method,
                                                              dt,
                                                              cfl,
                                                              threads,
                                                              reporter(progress),
                                                              {},
                                                              joined_by(peers),
                                                              warner(warn)},
                                                 at);
           }),
           py::keep_alive<1, 2>())
      .def_property_readonly("position", [](const Integrator& run) { return run.position(); })
      .def(
          "plan",
          [](Integrator& run, const Array& times, const std::optional<Array>& u) {
            const WithoutGil released;
            return run.plan(view(times), u ? u->data() : nullptr);
          },
          "times"_a, "u"_a = py::none())
      .def(
          "advance",
          [](Integrator& run, Array& u, double end) {
            const WithoutGil released;
            return run.advance(view(u), mutable_view(u), end);
          },
          "u"_a.noconvert(), "end"_a)
      .def("pause", &Integrator::pause);
}

}  // namespace upwindx::bindings
