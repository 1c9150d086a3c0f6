#include "equations/transport/transport.hpp"

#include "common.hpp"

namespace upwindx::bindings {
namespace {

/// The core's three axes, from a list over those of the grid.
template <class Entry>
std::array<Entry, 3> by_axis(const std::vector<Entry>& given) {
  std::array<Entry, 3> all{};
  std::copy(given.begin(), given.end(), all.end() - std::min<Index>(std::ssize(given), 3));
  return all;
}

Kernel kernel_of_weights(const Array& weights, const std::vector<Index>& first) {
  const Index3 low = by_axis(first);
  Index3 extent{1, 1, 1};
  std::copy_n(weights.shape(), weights.ndim(), extent.end() - weights.ndim());
  const Tiling cells{extent, {1, 1, 1}};
  Kernel kernel;
  for (Index k = 0; k < cells.size(); ++k) {
    if (weights.data()[k] != 0)
      kernel.taps.push_back({plus(low, cells[k].origin), weights.data()[k]});
  }
  return kernel;
}

Velocity called_velocity(const py::function& function, const std::vector<int>& slots,
                         const std::optional<py::function>& time_proxy) {
  const auto write = [held = shared(function)](double t, std::span<const double> inputs,
                                               std::span<double> out) {
    const WithGil gil;
    call(*held, t, Array(std::ssize(inputs), inputs.data()), borrowed(out));
  };
  return {nullptr, write, slots, time_proxy ? from_python(*time_proxy) : Function{}};
}

std::shared_ptr<const double> held(const Array& array) { return {shared(array), array.data()}; }

void bind_laws(py::module_& module) {
  py::class_<Velocity>(module, "Velocity")
      .def(py::init([](const std::shared_ptr<Program>& formula) { return Velocity{formula}; }))
      .def(py::init(&called_velocity));
  py::class_<Laws>(module, "Laws")
      .def(py::init<>())
      .def("add_species",
           [](Laws& laws, const std::string& name, const Flux& mobility,
              const std::vector<Velocity>& velocity, const Boundary& boundary,
              const std::vector<std::shared_ptr<Source>>& sides) {
             laws.species.push_back(
                 {name, mobility, by_axis(velocity), boundary, profiles_of(sides)});
           })
      .def("add_quantity", [](Laws& laws, const Program& formula,
                              double walls) { laws.quantities.push_back({formula, walls}); })
      .def("add_sum", [](Laws& laws, Index kernel,
                         Index quantity) { laws.sums.push_back({kernel, quantity}); })
      .def("add_average", [](Laws& laws, Index sum,
                             int derivative) { laws.averages.push_back({sum, derivative}); })
      .def("add_array",
           [](Laws& laws, const Array& values, int face_axis, double low, double high) {
             laws.arrays.push_back({held(values), face_axis, {low, high}});
           })
      .def("time_last_array",
           [](Laws& laws, const Array& knots, const Array& places,
              const std::shared_ptr<Program>& time_proxy) {
             laws.arrays.back().place = table_of(knots, places);
             laws.arrays.back().time_proxy = time_proxy;
           })
      .def("set_open", [](Laws& laws, const Array& open) { laws.open = held(open); });
}

}  // namespace

void bind_transport(py::module_& module) {
  bind_laws(module);
  py::class_<Kernel>(module, "Kernel")
      .def(py::init([](const Filter& filter, const std::vector<std::vector<double>>& basis) {
        return Kernel{filter, basis};
      }))
      .def_static("from_weights", &kernel_of_weights);
  py::class_<TransportEquation, Equation, std::shared_ptr<TransportEquation>>(module,
                                                                              "TransportEquation")
      .def(py::init([](const std::vector<Kernel>& kernels, Index species, const Grid& grid,
                       const Boundary& boundary, const ModelOptions& options, int threads) {
        const WithoutGil released;
        return std::make_shared<TransportEquation>(kernels, species, Domain{grid, boundary},
                                                   options, interruptible(threads));
      }))
      .def("with_laws", &TransportEquation::with_laws)
      .def("kernel", [](const TransportEquation& equation, Index index) {
        return std::pair(equation.kernel(index).engine, equation.kernel(index).unresolved);
      });
}

}  // namespace upwindx::bindings
