// The private extension upwindx._core. The Python package checks and converts all arguments first.

#include <stdexcept>

#include "common.hpp"
#include "equations/traffic/traffic.hpp"
#include "equations/upwind/upwind.hpp"
#include "equations/wrappers.hpp"
#include "fields/kinds.hpp"
#include "parallel/slab.hpp"
#include "support/cpu_quota.hpp"
#include "upwindx/stepping.hpp"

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
          const WithoutGil released;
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
      .def_static("wall", &Side::wall)
      .def("as_flow", [](const Side& side) { return Side::flow(side.value); })
      .def_static(
          "formula",
          [](const std::shared_ptr<Program>& value) { return Side::varying(TimeFormula{value}); })
      .def_static("varying",
                  [](const py::function& value) { return Side::varying(from_python(value)); });
  py::class_<Boundary>(module, "Boundary").def(py::init<const std::vector<Side>&>());
}

/// `objection` takes the two ends of a range, and returns a message or None.
std::shared_ptr<TrafficEquation> make_traffic(Traffic::Kind kind, const Flux& speed,
                                              const py::function& objection, const Filter& filter,
                                              const Grid& grid, const Boundary& boundary,
                                              const ModelOptions& options, int threads) {
  const Traffic traffic{kind, speed, [held = shared(objection)](Interval range) {
                          const WithGil gil;
                          const py::object message = call(*held, range.low, range.high);
                          if (!message.is_none())
                            throw std::invalid_argument(message.cast<std::string>());
                        }};
  const WithoutGil released;
  return std::make_shared<TrafficEquation>(traffic, filter, Domain{grid, boundary}, options,
                                           interruptible(threads));
}

std::shared_ptr<FilteredEquation> add_coefficient(const FilteredEquation& equation,
                                                  std::vector<Coefficient::Rows> rows, double start,
                                                  const std::optional<py::function>& exchange,
                                                  int threads) {
  const Peers peers = joined_by(exchange);
  const WithoutGil released;
  return equation.with_coefficient(std::move(rows), start, peers, interruptible(threads));
}

/// On the cells in order, and in 1D with one more beyond each end.
Array coefficient_at(const FilteredEquation& equation, double t) {
  const Grid& grid = equation.domain().grid;
  const Box box =
      grid.dimension() == 1 ? Box{{0, 0, -1}, {1, 1, grid.cells() + 2}} : Box{{}, grid.shape()};
  return filled(Array(volume(box.extent)), [&](std::span<double> k) {
    CoefficientValues values(equation.coefficient(), equation.domain(), interruptible());
    const double* factors = values.at(t).on(box, k.data());
    for (std::size_t i = 0; i < k.size(); ++i) k[i] = values.value_of(factors[i]);
  });
}

/// For each field: the range of u and of the boundary values, and its limits.
std::vector<std::array<double, 4>> bounds_of(const Equation& equation, const Array& u, double t) {
  const WithoutGil released;
  Ghosts ghosts{};
  std::vector<std::array<double, 4>> all;
  for (const Interval values : equation.ranges_at(view(u), t, ghosts, interruptible())) {
    const Interval limits = equation.limits(values, std::ssize(all));
    all.push_back({values.low, values.high, limits.low, limits.high});
  }
  return all;
}

void bind_layout(py::module_& module) {
  py::class_<Scalar>(module, "Scalar")
      .def_readonly("name", &Scalar::name)
      .def_readonly("meaning", &Scalar::meaning)
      .def_property_readonly("kind", [](const Scalar& scalar) {
        return std::array{"total", "lower_end", "upper_end",
                          "per_cell"}[static_cast<int>(scalar.kind)];
      });
  module.def("budget_scalars", &budget_scalars);
}

void bind_equations(py::module_& module) {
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
      .def(py::init<>())
      .def(py::init<EngineKind, double, int, Limiter>());
  module.def("require_order", &require_order);
  module.def("require_engine", &require_engine);
  module.def("model_bytes", &model_bytes);
  py::class_<Slab>(module, "Halo")
      .def_readonly("before", &Slab::before)
      .def_readonly("after", &Slab::after);
  py::enum_<Traffic::Kind>(module, "TrafficKind")
      .value("density", Traffic::Kind::density)
      .value("speed", Traffic::Kind::speed)
      .value("lagrangian", Traffic::Kind::lagrangian);
  py::class_<Equation, std::shared_ptr<Equation>>(module, "Equation")
      .def("with_source",
           [](const std::shared_ptr<Equation>& equation, const std::shared_ptr<Source>& source,
              Index field) { return with_source(equation, source, field); })
      .def("with_boundary",
           [](const Equation& equation, const Boundary& boundary) {
             Domain domain = equation.domain();
             domain.boundary = boundary;
             return equation.on(domain);
           })
      .def("with_profiles",
           [](const std::shared_ptr<Equation>& equation,
              const std::vector<std::shared_ptr<Source>>& sides) {
             return with_profiles(equation, profiles_of(sides));
           })
      .def("placed",
           [](const Equation& equation, const Placement& whole) {
             Domain domain = equation.domain();
             domain.origin = whole.origin;
             return equation.on(domain);
           })
      .def_property_readonly("scalars",
                             [](const Equation& equation) { return equation.layout().scalars(); })
      .def("bounds", &bounds_of)
      .def_property_readonly(
          "wave_rate_varies",
          [](const Equation& equation) { return equation.traits().wave_rate_varies; })
      .def("flows",
           [](const Equation& equation, const Array& u, double t, Array& rate) {
             const std::span<double> target = mutable_view(rate);
             const WithoutGil released;
             return equation.rhs(view(u), t, target, interruptible());
           })
      .def("halo",
           [](const Equation& equation, Index first, Index count, const std::string& method) {
             return find_slab(equation, {first, count}, find_method(method));
           })
      .def("on_slab", &on_slab)
      .def_property_readonly("work_bytes", &Equation::work_bytes)
      .def("rhs",
           [](const Equation& equation, const Array& u, double t) {
             return filled(empty_like(u), [&](std::span<double> rate) {
               equation.rhs(view(u), t, rate, interruptible());
             });
           })
      .def("max_time_step",
           [](const Equation& equation, const Array& u) {
             const WithoutGil released;
             return equation.max_time_step(view(u), interruptible());
           })
      .def("fuses_steps",
           [](const Equation& equation, double low, double high, const std::string& method) {
             return fused_stepper_of(*equation.fit(Interval{low, high}, {}), find_method(method),
                                     {}) != nullptr;
           });
  py::class_<FilteredEquation, Equation, std::shared_ptr<FilteredEquation>>(module,
                                                                            "FilteredEquation")
      .def("with_coefficient", &add_coefficient)
      .def("coefficient", &coefficient_at)
      .def_property_readonly(
          "engine",
          [](const FilteredEquation& equation) { return equation.discretization().engine(); })
      .def_property_readonly("unresolved", [](const FilteredEquation& equation) {
        return equation.discretization().unresolved();
      });
  py::class_<UpwindEquation, FilteredEquation, std::shared_ptr<UpwindEquation>>(module,
                                                                                "UpwindEquation")
      .def(py::init([](const Flux& flux, const Filter& filter, const Grid& grid,
                       const Measure& measure, const Boundary& boundary,
                       const ModelOptions& options, int threads) {
        const WithoutGil released;
        return std::make_shared<UpwindEquation>(flux, filter, measure, Domain{grid, boundary},
                                                options, interruptible(threads));
      }));
  py::class_<TrafficEquation, FilteredEquation, std::shared_ptr<TrafficEquation>>(module,
                                                                                  "TrafficEquation")
      .def(py::init(&make_traffic))
      .def("averages_ahead", [](const TrafficEquation& equation, const Array& u, double t) {
        return filled(Array(u.size() + 1), [&](std::span<double> averages) {
          equation.averages_ahead(view(u), t, averages, interruptible());
        });
      });
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (Interruption& interruption) {
      interruption.error.restore();
    }
  });
  bind_flux(module);
  bind_filter(module);
  bind_geometry(module);
  bind_formulas(module);
  bind_layout(module);
  bind_equations(module);
  bind_transport(module);
  bind_analysis(module);
  bind_gradients(module);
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
  module.def("thread_count", [] { return thread_count(); });
  module.def("cpu_quota", &cpu_quota);
  module.def("fft_library", &fft_library);
  module.attr("has_openmp") = thread_count({.threads = 2}) > 1;
  module.attr("max_threads") = Execution::max_threads;
}
