#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <memory>

#include "fields/sides.hpp"
#include "interpreter.hpp"
#include "upwindx/execution.hpp"
#include "upwindx/function.hpp"
#include "upwindx/stepping.hpp"

namespace upwindx::bindings {

using Array = py::array_t<double, py::array::c_style>;

inline std::span<const double> view(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

inline std::span<double> mutable_view(Array& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

/// An array on the core's own memory, for the length of one call.
inline Array borrowed(std::span<double> values) {
  return values.empty() ? Array(0) : Array(std::ssize(values), values.data(), py::none());
}

inline Array empty_like(const Array& array) {
  return Array(std::vector<py::ssize_t>(array.shape(), array.shape() + array.ndim()));
}

/// The array, once fill(its values) has run without the GIL.
template <class Fill>
Array filled(Array array, const Fill& fill) {
  const std::span<double> values = mutable_view(array);
  {
    const WithoutGil released;
    fill(values);
  }
  return array;
}

/// A Python function from array to array, which the core may call without the GIL.
inline Function from_python(const py::function& function) {
  return [held = shared(function)](std::span<const double> x, std::span<double> y) {
    const WithGil gil;
    const Array values(call(*held, Array(std::ssize(x), x.data())));
    if (values.size() != std::ssize(y)) throw py::value_error("a function gave the wrong shape");
    std::ranges::copy(view(values), y.begin());
  };
}

inline Peers joined_by(const std::optional<py::function>& exchange) {
  if (!exchange) return {};
  return [held = shared(*exchange)](std::span<double> u, std::span<double> maxima) {
    const WithGil gil;
    call(*held, borrowed(u), borrowed(maxima));
  };
}

inline Table table_of(const Array& knots, const Array& values) {
  return {{view(knots).begin(), view(knots).end()}, {view(values).begin(), view(values).end()}};
}

/// From a list over the sides x-, x+, y-, ... of the grid.
inline Profiles profiles_of(const std::vector<std::shared_ptr<Source>>& sides) {
  Profiles profiles;
  for (std::size_t k = 0; k < sides.size(); ++k)
    profiles.at(3 - sides.size() / 2 + k / 2)[k % 2] = sides[k];
  return profiles;
}

inline void check_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw_python_error();
}

inline Execution interruptible(int threads = 0) { return {threads, check_signals}; }

/// Diagnostics, exact solutions and initial data.
void bind_analysis(py::module_& module);
/// Formulas and sources.
void bind_formulas(py::module_& module);
/// Kernels, and the laws of a Transport model.
void bind_transport(py::module_& module);
/// The tape of a run, and its reverse pass.
void bind_gradients(py::module_& module);
/// Time integration.
void bind_runs(py::module_& module);

}  // namespace upwindx::bindings
