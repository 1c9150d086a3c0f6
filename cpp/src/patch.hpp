#pragma once

#include <array>
#include <optional>

#include "box.hpp"
#include "buffer.hpp"
#include "flux_tables.hpp"
#include "upwindx/model.hpp"

namespace upwindx {

inline Axes axes_of(const Vector3& normal) {
  return {normal[0] != 0, normal[1] != 0, normal[2] != 0};
}

/// A grid array, with all that is needed to find u and f(u) anywhere.
struct State {
  const Model& model;
  const FluxTables& tables;
  const double* v;
  const Ghosts& ghosts;
};

/// u and f(u) on a box of cells, which may reach beyond the grid.
class Patch {
 public:
  Patch() = default;
  /// With room for `capacity` cells of those components.
  Patch(Index capacity, const Axes& components);

  /// The box must have padded rows. A component of f is evaluated when it is first needed.
  void load(const State& state, const Box& box);

  /// For a box inside the grid. It reads no other cell, and pads the rows with their last value.
  void load_alone(const State& state, const Box& box);

  const Box& box() const { return box_; }
  const double* u() const { return u_; }
  Interval range();

  /// Writes g⁺ or -g⁻ on a box inside this one, with padded rows.
  void part(const Splitting& splitting, bool increasing, const Box& inner, double* target);
  /// Writes both for a splitting along an axis, on the whole box.
  void parts(const Splitting& splitting, int axis, double* increasing, double* decreasing);

 private:
  void reset(const State& state, const Box& box, const double* u);
  const double* f(int axis);
  Segments nearby_segments(const Splitting& splitting);

  const FluxTables* tables_ = nullptr;
  Box box_;
  const double* u_ = nullptr;  ///< in the grid array itself, if the box is part of one row
  Buffer copy_;
  std::array<Buffer, 3> f_;
  Axes evaluated_{};
  std::optional<Interval> range_;
};

}  // namespace upwindx
