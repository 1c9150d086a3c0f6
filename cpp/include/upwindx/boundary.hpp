#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "upwindx/function.hpp"

namespace upwindx {

/// What u is beyond one side of the grid.
struct Side {
  enum class Kind : std::uint8_t { periodic, outflow, constant, varying, wall, flow };

  Kind kind = Kind::outflow;
  Function value;  ///< of time: u if it is prescribed, or the flow

  static Side periodic() { return {Kind::periodic, {}}; }
  static Side outflow() { return {Kind::outflow, {}}; }
  static Side constant(double value) {
    return {Kind::constant, pointwise([value](double) { return value; })};
  }
  static Side varying(Function value) { return {Kind::varying, std::move(value)}; }
  /// Nothing passes.
  static Side wall() { return {Kind::wall, {}}; }
  /// In 1D: u is chosen so that the flow along x is that, or as near to it as the law allows.
  static Side flow(Function value) { return {Kind::flow, std::move(value)}; }

  bool prescribed() const { return kind == Kind::constant || kind == Kind::varying; }
};

/// The prescribed values or flows at one instant, by axis and side (lower, upper).
using Ghosts = std::array<std::array<double, 2>, 3>;

/// All sides of a grid. Beyond a corner of two prescribed sides, the later axis decides.
class Boundary {
 public:
  /// The sides x-, x+, y-, ... : two for each dimension.
  explicit Boundary(const std::vector<Side>& sides);
  Boundary(int dimension, const Side& everywhere);

  int dimension() const { return dimension_; }
  const Side& side(int axis, int upper) const { return sides_[axis][upper]; }
  bool periodic(int axis) const { return sides_[axis][0].kind == Side::Kind::periodic; }
  bool has(Side::Kind kind) const;
  bool varies() const { return has(Side::Kind::varying); }
  /// Fills one entry of `ghosts` for each time, and returns the range of the prescribed values.
  Interval sample(std::span<const double> times, std::span<Ghosts> ghosts) const;

 private:
  int dimension_;
  std::array<std::array<Side, 2>, 3> sides_;
};

}  // namespace upwindx
