#pragma once

#include <optional>
#include <span>
#include <vector>

#include "mesh/domain.hpp"
#include "support/buffer.hpp"
#include "upwindx/execution.hpp"

namespace upwindx {

/// A number for each cell. It is 0 beyond a wall, and that of the edge cell beyond any other side.
class CellFactors {
 public:
  /// With one value in all cells.
  explicit CellFactors(const Domain& domain, double value = 1);

  void fill(double value);
  /// Room for a value in each cell. `survey` must follow any change to them.
  std::span<double> values();
  void survey(const Execution& execution);

  /// The same grid, with a boundary by which its values go on as they do.
  const Domain& domain() const { return domain_; }
  /// Null if all cells have one value.
  const double* data() const { return blocks_.empty() ? nullptr : values_.data(); }
  double operator[](Index cell) const {
    return blocks_.empty() ? range_.low : values_.data()[cell];
  }
  /// Over the cells.
  Interval range() const { return range_; }
  /// Changes whenever the values may have.
  Index version() const { return version_; }

  /// For a box that may lie anywhere: its one value, if a quick look can tell that it has one.
  std::optional<double> uniform(const Box& box) const;
  /// The values on such a box. They are copied into `room`, unless they lie in one row of the grid.
  const double* on(const Box& box, double* room) const;

  /// Boxes on which to keep what depends on them.
  const Tiling& blocks() const { return tiling_; }

 private:
  std::optional<double> uniform_inside(const Box& box) const;

  Domain domain_;  ///< whose walls are sides with the value 0
  Buffer values_;
  Interval range_;
  Index version_ = 0;
  Tiling tiling_;
  std::vector<Interval> blocks_;  ///< the range on each box of that tiling
};

}  // namespace upwindx
