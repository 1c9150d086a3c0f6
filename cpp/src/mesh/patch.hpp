#pragma once

#include <optional>

#include "mesh/domain.hpp"
#include "support/buffer.hpp"

namespace upwindx {

/// Whether its cells follow one another in a grid array of that shape.
bool lies_in_one_row(const Box& box, const Index3& shape);

/// Copies a box of cells, which may lie anywhere, into a dense array.
void copy_box(const GridArray& u, const Box& box, double* target);

/// Sets a dense array on a box to 0, in the cells from `first` to before `end` along an axis.
void clear_layers(const Box& box, int axis, Index first, Index end, double* values);

/// The values of a grid array on a box with padded rows, which may reach beyond the grid.
class Patch {
 public:
  explicit Patch(Index capacity) : copy_(capacity) {}

  void load(const GridArray& u, const Box& box);
  /// For a box inside the grid. It reads no other cell, and pads the rows with their last value.
  void load_alone(const GridArray& u, const Box& box);
  void clear() { box_ = {}; }

  const Box& box() const { return box_; }
  const double* values() const { return values_; }
  /// Where a box inside this one starts.
  Index offset(const Box& inner) const {
    return flat(plus(inner.origin, times(-1, box_.origin)), box_.extent);
  }
  void copy(const Box& inner, double* target) const;
  Interval range();
  Interval range(const Box& inner) const;

 protected:
  bool knows_range() const { return range_.has_value(); }
  /// It changes with each load, which tells whether what was derived from the values still holds.
  Index loads() const { return loads_; }

 private:
  void reset(const Box& box, const double* values);

  Box box_;
  const double* values_ = nullptr;  ///< in the grid array itself, if the box is within one row
  Buffer copy_;
  std::optional<Interval> range_;
  Index loads_ = 0;
};

}  // namespace upwindx
