#include "adjoint/reverse.hpp"
#include "common.hpp"

namespace upwindx::bindings {
namespace {

py::dict gradients_of(const Tape& tape, const Equation& equation, const std::string& method,
                      const Array& weights, const Wishes& wishes, int threads) {
  Gradients found;
  {
    const WithoutGil released;
    found = pull_back(equation, find_method(method), tape, view(weights), wishes,
                      interruptible(threads));
  }
  py::dict arrays;
  for (const auto& [name, values] : found)
    arrays[py::str(name)] = Array(std::ssize(values), values.data());
  return arrays;
}

}  // namespace

void bind_gradients(py::module_& module) {
  py::class_<Wishes>(module, "Wishes")
      .def(py::init<>())
      .def("add_values",
           [](Wishes& wishes, const std::string& name, const Array& knots, const Array& places,
              bool are_numbers) {
             const auto times = static_cast<Index>(std::ranges::max(view(places))) + 1;
             wishes.values.emplace(name,
                                   Wishes::Values{table_of(knots, places), times, are_numbers});
           })
      .def("add_law",
           [](Wishes& wishes, const std::string& name, const Differences<Flux>& variation) {
             wishes.laws[name].push_back(variation);
           })
      .def("add_table", [](Wishes& wishes, const std::string& name,
                           const std::vector<double>& knots) { wishes.tables[name] = knots; })
      .def("add_filter",
           [](Wishes& wishes, const Differences<std::shared_ptr<Equation>>& variation) {
             wishes.filters.emplace_back(variation.begin(), variation.end());
           });
  py::class_<Tape>(module, "Tape").def(py::init<Index, double>()).def("pull_back", &gradients_of);
}

}  // namespace upwindx::bindings
