#include "analysis/averages.hpp"
#include "analysis/driving.hpp"
#include "analysis/entropy.hpp"
#include "common.hpp"
#include "upwindx/regions.hpp"
#include "upwindx/riemann.hpp"
#include "upwindx/sums.hpp"

namespace upwindx::bindings {

void bind_analysis(py::module_& module) {
  module.def("drive", [](const FilteredEquation& road, double speed, const Array& places,
                         const Array& since, double end) {
    if (since.size() != places.size()) throw py::value_error("sizes differ");
    return filled(Array(places.size(), places.data()), [&](std::span<double> moved) {
      drive(road, speed, moved, view(since), end, interruptible());
    });
  });
  module.def("mass", [](const Grid& grid, const Array& u) { return mass(grid, view(u)); });
  module.def("l1_distance", [](const Grid& grid, const Array& u, const Array& v) {
    return l1_distance(grid, view(u), view(v));
  });
  module.def("variation", [](const Grid& grid, const Boundary& boundary, const Array& u) {
    const Variation found = variation(grid, boundary, view(u));
    return std::pair{found.total, found.steepest};
  });
  module.def("summary",
             [](const Grid& grid, const Boundary& boundary, const Array& u, int threads) {
               const WithoutGil released;
               const Execution execution{threads, {}};
               const Interval range = bounds(view(u), execution);
               return std::tuple{mass(grid, view(u), execution), range.low, range.high,
                                 variation(grid, boundary, view(u), execution).total};
             });
  module.def("lipschitz_constant", [](const Flux& flux, double low, double high) {
    return lipschitz_constant(flux, {low, high});
  });
  module.def("entropy_balance",
             [](const Equation& equation, const py::function& entropy, const Array& u, double t) {
               std::pair terms{empty_like(u), empty_like(u)};
               const Function function = from_python(entropy);
               {
                 const WithoutGil released;
                 entropy_balance(equation, function, view(u), t, mutable_view(terms.first),
                                 mutable_view(terms.second), interruptible());
               }
               return terms;
             });
  py::class_<OneSidedSum>(module, "OneSidedSum")
      .def(py::init([](const Filter& filter, const Grid& grid, const Boundary& boundary, Index side,
                       double length) {
        const WithoutGil released;
        return OneSidedSum(filter, {grid, boundary}, side, length, interruptible());
      }))
      .def_property_readonly("unresolved", &OneSidedSum::unresolved)
      .def_property_readonly("work_bytes", &OneSidedSum::work_bytes)
      .def("apply", [](const OneSidedSum& sum, const Array& v) {
        return filled(empty_like(v), [&](std::span<double> out) {
          sum.apply(view(v), out.data(), interruptible());
        });
      });
  module.def("riemann", [](const Flux& flux, double left, double right, const Array& speeds) {
    return filled(empty_like(speeds), [&](std::span<double> u) {
      riemann(flux, left, right, view(speeds), u, interruptible());
    });
  });
  module.def("covered_fractions",
             [](const Grid& grid, const std::vector<std::pair<Vector3, double>>& faces,
                const Vector3& center, double radius, Array& out) {
               Region region{{}, center, radius};
               for (const auto& [normal, level] : faces) region.faces.push_back({normal, level});
               const WithoutGil released;
               covered_fractions(grid, region, mutable_view(out), interruptible());
             });
  // Rows of three offsets and a weight, for the rays n only.
  module.def("taps", [](const Filter& filter, const Measure& measure, const Grid& grid,
                        const Boundary& boundary, double tolerance) {
    std::vector<double> rows;
    for (const Ray& ray :
         ray_weights(filter, measure, grid, boundary, tolerance, interruptible())) {
      for (const Tap& tap : ray.taps) {
        rows.insert(rows.end(), tap.offset.begin(), tap.offset.end());
        rows.push_back(ray.direction.weight * tap.weight);
      }
    }
    return Array({std::ssize(rows) / 4, Index{4}}, rows.data());
  });
}

}  // namespace upwindx::bindings
