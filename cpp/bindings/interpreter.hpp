#pragma once

// Python ends a daemon thread that asks for the GIL during its exit, by unwinding the thread's
// stack. Through the core that would abort the process, so such a thread sleeps instead.

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

namespace upwindx::bindings {

namespace py = pybind11;

/// For a call of Python's C interface, which throws nothing else.
template <class Call>
auto unless_exiting(const Call& call) {
  try {
    return call();
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

class WithGil {
 public:
  WithGil() : state_(unless_exiting(PyGILState_Ensure)) {}
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_;
};

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    unless_exiting([this] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_;
};

/// Such as Ctrl-C. It is no std::exception, which the core may take for the end of a function.
struct Interruption {
  py::error_already_set error;
};

[[noreturn]] inline void throw_python_error() {
  // NOLINTNEXTLINE(bugprone-std-exception-baseclass)
  if (PyErr_ExceptionMatches(PyExc_Exception) == 0) throw Interruption{};
  throw py::error_already_set();
}

/// With the GIL held.
template <class... Arguments>
py::object call(const py::function& function, const Arguments&... arguments) {
  const py::tuple all = py::make_tuple<py::return_value_policy::copy>(arguments...);
  PyObject* result = unless_exiting([&] { return PyObject_CallObject(function.ptr(), all.ptr()); });
  if (result == nullptr) throw_python_error();
  return py::reinterpret_steal<py::object>(result);
}

/// A handle that may be copied and dropped without the GIL.
template <class Object>
std::shared_ptr<Object> shared(const Object& object) {
  return {new Object(object), [](Object* old) {
            const WithGil gil;
            delete old;
          }};
}

}  // namespace upwindx::bindings
