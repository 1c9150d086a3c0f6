#pragma once

// All that a Transport model is made of, beside its kernels. Its formulas share their slots: after
// those of x, t and u come the species, then the averages, and then the arrays.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fields/sides.hpp"
#include "upwindx/flux.hpp"

namespace upwindx {

/// One component of a species' velocity: a formula, or else a function to call.
struct Velocity {
  std::shared_ptr<const Program> formula;
  /// It gets the values of its `slots` at all the own faces, one slot after another.
  std::function<void(double t, std::span<const double> inputs, std::span<double> out)> function;
  std::vector<int> slots;
  /// If it depends on t: a function of t alone that varies as it does.
  Function time_proxy;
};

struct Species {
  std::string name;  ///< empty if it is the only one, and has none
  Flux mobility;
  std::array<Velocity, 3> velocity;
  /// Periodic, outflow or a wall. A profile overrules an outflow side.
  Boundary boundary;
  Profiles outside;
};

/// What is averaged.
struct Quantity {
  Program formula;
  double walls;  ///< its value beyond a wall, and in an obstacle
};

/// A kernel applied to a quantity.
struct KernelSum {
  Index kernel;
  Index quantity;
};

/// A sum, or its derivative along an axis. So the parts of a gradient share one convolution.
struct Average {
  Index sum;
  int derivative;
};

/// Values in the cells of the whole grid, or at its lower faces along one axis. A side that is not
/// periodic then has one more.
struct GivenArray {
  std::shared_ptr<const double> values;
  int face_axis = -1;
  Interval range;
  /// If there is an array for each of some times: its index over t, and a function of t that varies
  /// as they do.
  std::optional<Table> place;
  std::shared_ptr<const Program> time_proxy;
};

struct Laws {
  std::vector<Species> species;
  std::vector<Quantity> quantities;
  std::vector<KernelSum> sums;
  std::vector<Average> averages;
  std::vector<GivenArray> arrays;
  /// For each cell of the whole grid, 0 in an obstacle and otherwise 1. Null if there is none.
  std::shared_ptr<const double> open;

  int first_average() const { return first_field_slot + static_cast<int>(species.size()); }
  int first_array() const { return first_average() + static_cast<int>(averages.size()); }
  /// That of the open cells, which comes last.
  int open_slot() const { return first_array() + static_cast<int>(arrays.size()); }
  bool is_average(int slot) const { return slot >= first_average() && slot < first_array(); }
};

}  // namespace upwindx
