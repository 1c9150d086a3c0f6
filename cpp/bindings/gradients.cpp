#include "adjoint/reverse.hpp"
#include "common.hpp"

namespace upwindx::bindings {
namespace {

py::dict gradients_of(const Tape& tape, const Equation& equation, const std::string& method,
                      const Array& weights, const Array& scalar_weights,
                      const GradientRequest& request, int threads) {
  Gradients found;
  {
    const WithoutGil released;
    found = pull_back(equation, find_method(method), tape, {view(weights), view(scalar_weights)},
                      request, interruptible(threads));
  }
  py::dict arrays;
  for (const auto& [name, values] : found)
    arrays[py::str(name)] = Array(std::ssize(values), values.data());
  return arrays;
}

}  // namespace

void bind_gradients(py::module_& module) {
  py::class_<GradientRequest>(module, "GradientRequest")
      .def(py::init<>())
      .def("add_values",
           [](GradientRequest& request, const std::string& name, const Array& knots,
              const Array& places, bool are_numbers) {
             const auto times = static_cast<Index>(std::ranges::max(view(places))) + 1;
             request.values.emplace(
                 name, GradientRequest::Values{table_of(knots, places), times, are_numbers});
           })
      .def("add_law",
           [](GradientRequest& request, const std::string& name,
              const Differences<Flux>& variation) { request.laws[name].push_back(variation); })
      .def("add_table", [](GradientRequest& request, const std::string& name,
                           const std::vector<double>& knots) { request.tables[name] = knots; })
      .def("add_filter",
           [](GradientRequest& request, const Differences<std::shared_ptr<Equation>>& variation) {
             request.filters.emplace_back(variation.begin(), variation.end());
           });
  py::class_<Tape>(module, "Tape")
      .def(py::init<const Equation&, double>())
      .def("pull_back", &gradients_of);
}

}  // namespace upwindx::bindings
