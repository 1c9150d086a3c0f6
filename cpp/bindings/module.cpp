// The private extension upwindx._core. The Python package checks and converts all arguments first.

#include <optional>
#include <stdexcept>
#include <tuple>

#include "../src/probes.hpp"
#include "common.hpp"
#include "upwindx/methods.hpp"
#include "upwindx/solve.hpp"

using namespace upwindx;
using namespace upwindx::bindings;

namespace {

void bind_flux(py::module_& module) {
  py::class_<Flux>(module, "Flux")
      .def_static("from_functions",
                  [](const std::vector<py::function>& components) {
                    std::vector<Function> functions(components.size());
                    std::ranges::transform(components, functions.begin(), from_python);
                    return Flux::from_functions(functions);
                  })
      .def_static("from_table", &Flux::from_table)
      .def("split", [](const Flux& flux, const std::vector<double>& direction, const Array& u) {
        std::pair parts{empty_like(u), empty_like(u)};
        {
          const py::gil_scoped_release released;
          split(flux, direction, view(u), mutable_view(parts.first), mutable_view(parts.second),
                interruptible());
        }
        return parts;
      });
}

void bind_filter(py::module_& module) {
  py::class_<Filter>(module, "Filter")
      .def_static("dirac", &Filter::dirac)
      .def_static("from_function",
                  [](const py::function& profile, double support) {
                    return Filter::from_function(from_python(profile), 1, support);
                  })
      .def_static("from_table",
                  [](const std::vector<double>& r, const std::vector<double>& values) {
                    return Filter::from_table(r, values, 1);
                  })
      .def_property_readonly("original_mass", &Filter::original_mass)
      .def_property_readonly("first_moment", &Filter::first_moment)
      .def_property_readonly("exponential_rate", &Filter::exponential_rate)
      .def("fourier_transform", &Filter::fourier_transform)
      .def("tail_filter", &Filter::tail_filter)
      .def("scaled", &Filter::scaled)
      .def("distance", &Filter::distance);
}

void bind_geometry(py::module_& module) {
  py::class_<Grid>(module, "Grid")
      .def(py::init<const std::vector<Index>&, const std::vector<double>&>())
      .def_static("hexagonal", &Grid::hexagonal)
      .def("with_rows", &Grid::with_rows);
  py::class_<Measure>(module, "Measure")
      .def(py::init<const std::vector<std::vector<double>>&, const std::vector<double>&>());
  py::class_<Side>(module, "Side")
      .def_static("periodic", &Side::periodic)
      .def_static("outflow", &Side::outflow)
      .def_static("constant", &Side::constant)
      .def_static("varying",
                  [](const py::function& value) { return Side::varying(from_python(value)); });
  py::class_<Boundary>(module, "Boundary").def(py::init<const std::vector<Side>&>());
}

/// `objection` takes the two ends of a range, and returns a message or None.
Model traffic_model(Traffic::Kind kind, const Flux& speed, const py::function& objection,
                    const Filter& filter, const Grid& grid, const Boundary& boundary,
                    const ModelOptions& options, int threads) {
  const Traffic traffic{kind, speed, [held = shared(objection)](Interval range) {
                          const py::gil_scoped_acquire gil;
                          const py::object message = (*held)(range.low, range.high);
                          if (!message.is_none())
                            throw std::invalid_argument(message.cast<std::string>());
                        }};
  const py::gil_scoped_release released;
  return {traffic, filter, grid, boundary, options, interruptible(threads)};
}

using Maybe = std::optional<py::function>;

Model with_source(const Model& model,
                  const std::vector<std::tuple<std::optional<Array>, Maybe, Maybe>>& terms,
                  const Maybe& forcing) {
  const auto function = [](const Maybe& given) { return given ? from_python(*given) : Function{}; };
  SourceSum source;
  for (const auto& [field, of_time, of_value] : terms) {
    const std::span<const double> values = field ? view(*field) : std::span<const double>{};
    source.terms.push_back({{values.begin(), values.end()}, function(of_time), function(of_value)});
  }
  if (forcing) {
    source.forcing = [held = shared(*forcing)](double t, std::span<double> averages) {
      const py::gil_scoped_acquire gil;
      (*held)(t, borrowed(averages));
    };
  }
  return model.with_source(std::move(source));
}

void bind_model(py::module_& module) {
  py::enum_<EngineKind>(module, "EngineKind")
      .value("auto", EngineKind::automatic)
      .value("direct", EngineKind::direct)
      .value("recursive", EngineKind::recursive)
      .value("fft", EngineKind::fft);
  py::enum_<Limiter>(module, "Limiter")
      .value("minmod", Limiter::minmod)
      .value("van_leer", Limiter::van_leer)
      .value("mc", Limiter::mc)
      .value("superbee", Limiter::superbee);
  py::class_<ModelOptions>(module, "ModelOptions")
      .def(py::init<EngineKind, double, int, Limiter>());
  module.def("require_order", &require_order);
  module.def("require_engine", &require_engine);
  module.def("model_bytes", &model_bytes);
  py::class_<Slab>(module, "Slab")
      .def_readonly("before", &Slab::before)
      .def_readonly("after", &Slab::after);
  py::enum_<Traffic::Kind>(module, "TrafficKind")
      .value("density", Traffic::Kind::density)
      .value("speed", Traffic::Kind::speed)
      .value("lagrangian", Traffic::Kind::lagrangian);
  py::class_<Model>(module, "Model")
      .def_static("of_traffic", &traffic_model)
      .def("with_source", &with_source)
      .def("slab", [](const Model& model, Index first, Index count,
                      const std::string& method) { return model.slab({first, count}, method); })
      .def("part", &Model::part)
      .def("averages_ahead",
           [](const Model& model, const Array& u, double t) {
             Array averages(u.size() + 1);
             {
               const py::gil_scoped_release released;
               model.averages_ahead(view(u), t, mutable_view(averages), interruptible());
             }
             return averages;
           })
      .def(py::init([](const Flux& flux, const Filter& filter, const Grid& grid,
                       const Measure& measure, const Boundary& boundary,
                       const ModelOptions& options, int threads) {
        const py::gil_scoped_release released;
        return Model(flux, filter, grid, measure, boundary, options, interruptible(threads));
      }))
      .def_property_readonly("engine", &Model::engine)
      .def_property_readonly("engine_bytes", &Model::engine_bytes)
      .def_property_readonly(
          "unresolved",
          [](const Model& model) {
            return std::ranges::max_element(model.rays(), {}, &Ray::unresolved)->unresolved;
          })
      .def("rhs",
           [](const Model& model, const Array& u, double t) {
             Array rate = empty_like(u);
             {
               const py::gil_scoped_release released;
               model.rhs(view(u), t, mutable_view(rate), interruptible());
             }
             return rate;
           })
      .def("max_time_step", [](const Model& model, const Array& u) {
        const py::gil_scoped_release released;
        return model.max_time_step(view(u), interruptible());
      });
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  bind_flux(module);
  bind_filter(module);
  bind_geometry(module);
  bind_model(module);
  bind_analysis(module);
  bind_runs(module);
  module.def("work_arrays", &work_arrays);
  module.def("method_orders", [] {
    py::dict orders;
    for (const Method& method : methods()) orders[py::cast(method.name)] = method.order;
    return orders;
  });
  module.def("instruction_sets", &instruction_sets);
  module.def("instruction_set", &instruction_set);
  module.def("use_instruction_set", &use_instruction_set);
  module.def("fuses_steps",
             [](const Model& model, double low, double high, const std::string& method) {
               return fuses_steps(model, {low, high}, method);
             });
  module.def("thread_count", [] { return thread_count(); });
  module.def("fft_library", &fft_library);
  module.attr("has_openmp") = thread_count({.threads = 2}) > 1;
  module.attr("max_threads") = Execution::max_threads;
}
