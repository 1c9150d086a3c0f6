#include "common.hpp"
#include "fields/coefficient.hpp"
#include "fields/kinds.hpp"

namespace upwindx::bindings {
namespace {

/// Returns whether the averages are in doubt.
bool average_into(const Program& program, const Placement& placement, Array& out) {
  const std::span<double> averages = mutable_view(out);
  const Index3& shape = placement.grid.shape();
  if (std::ssize(averages) != volume(shape)) throw py::value_error("out must fit the grid");
  const WithoutGil released;
  AveragedField field(program, placement, interruptible());
  field.write(0, averages.data());
  // From the end, so that each value is spread out before its place is taken.
  for (Index row = shape[0] * shape[1]; field.shape() != shape && row-- > 0;) {
    const Index3 cell{std::min(row / shape[1], field.shape()[0] - 1),
                      std::min(row % shape[1], field.shape()[1] - 1), 0};
    const double* from = averages.data() + flat(cell, field.shape());
    for (Index k = shape[2]; k-- > 0;)
      averages[row * shape[2] + k] = from[field.shape()[2] > 1 ? k : 0];
  }
  return field.in_doubt();
}

void bind_programs(py::module_& module) {
  py::enum_<Op> operations(module, "Op");
#define UPWINDX_OP(name) operations.value(#name, Op::name)
  UPWINDX_OP(sqrt), UPWINDX_OP(exp), UPWINDX_OP(expm1), UPWINDX_OP(log), UPWINDX_OP(log1p);
  UPWINDX_OP(sin), UPWINDX_OP(cos), UPWINDX_OP(tanh), UPWINDX_OP(abs), UPWINDX_OP(floor);
  UPWINDX_OP(add), UPWINDX_OP(subtract), UPWINDX_OP(multiply), UPWINDX_OP(divide);
  UPWINDX_OP(power), UPWINDX_OP(angle), UPWINDX_OP(min), UPWINDX_OP(max), UPWINDX_OP(less);
  UPWINDX_OP(less_equal), UPWINDX_OP(where), UPWINDX_OP(log2), UPWINDX_OP(log10);
  UPWINDX_OP(signbit), UPWINDX_OP(quotient), UPWINDX_OP(remainder), UPWINDX_OP(hypot);
#undef UPWINDX_OP
  py::class_<Program, std::shared_ptr<Program>>(module, "Program")
      .def_property_readonly("inputs", &Program::inputs)
      .def("bounds",
           [](const Program& program, const std::map<int, std::pair<double, double>>& ranges) {
             Enclosures enclosures(program, infinity);
             for (const auto& [slot, range] : ranges)
               enclosures.inputs.at(slot) = Enclosure::resting({range.first, range.second});
             const Interval found = enclosures.run().values;
             return std::pair{found.low, found.high};
           })
      .def("evaluate", [](const Program& program, const std::vector<Array>& inputs) {
        Evaluator evaluator(program);
        Array values(inputs.at(0).size());
        std::vector<double> padded(program.slots() * Evaluator::block);
        for (Index first = 0; first < values.size(); first += Evaluator::block) {
          const Index count = std::min(Evaluator::block, values.size() - first);
          for (int slot = 0; slot < program.slots(); ++slot) {
            if (inputs.at(slot).size() != values.size()) throw py::value_error("sizes differ");
            double* row = padded.data() + slot * Evaluator::block;
            std::copy_n(inputs[slot].data() + first, count, row);
            evaluator.set(slot, row);
          }
          evaluator.run(count);
          std::copy_n(evaluator.result(), count, values.mutable_data() + first);
        }
        return values;
      });
  py::class_<ProgramBuilder>(module, "ProgramBuilder")
      .def(py::init<>())
      .def("constant", &ProgramBuilder::constant)
      .def("input", &ProgramBuilder::input)
      .def("add", py::overload_cast<Op, int, int, int>(&ProgramBuilder::add))
      .def("table",
           [](ProgramBuilder& builder, int argument, const Array& knots, const Array& values) {
             return builder.add({.op = Op::table,
                                 .operands = {argument},
                                 .table = std::make_shared<Table>(table_of(knots, values))});
           })
      .def("finish", &ProgramBuilder::finish);
  py::class_<Placement>(module, "Placement").def(py::init<Grid, Vector3, Index>());
  module.def("average", &average_into, py::arg("program"), py::arg("placement"),
             py::arg("out").noconvert());
}

void bind_sources(py::module_& module) {
  py::class_<Source, std::shared_ptr<Source>>(module, "Source")
      .def_static(
          "from_formula",
          [](const Program& formula, const Placement& own, const Placement& whole, int threads) {
            const WithoutGil released;
            return formula_source(formula, own, whole, interruptible(threads));
          })
      .def_static("from_arrays",
                  [](const Array& arrays, const Array& knots, const Array& places,
                     const Program& time_proxy) {
                    return array_source({shared(arrays), arrays.data()},
                                        arrays.size() / arrays.shape(0), table_of(knots, places),
                                        time_proxy);
                  })
      .def_static("from_function", [](const py::function& function, bool reacts,
                                      const std::vector<py::function>& time_proxies) {
        std::vector<Function> functions(time_proxies.size());
        std::ranges::transform(time_proxies, functions.begin(), from_python);
        const auto write = [held = shared(function)](double t, std::span<const double> u,
                                                     std::span<double> s) {
          const WithGil gil;
          call(*held, t, Array(std::ssize(u), u.data()), borrowed(s));
        };
        return called_source(write, reacts, functions);
      });
  using Shared = std::shared_ptr<Source>;
  py::class_<Coefficient::Rows>(module, "CoefficientRows")
      .def(py::init<Shared, Index, Shared, Shared>());
}

}  // namespace

void bind_formulas(py::module_& module) {
  bind_programs(module);
  bind_sources(module);
}

}  // namespace upwindx::bindings
