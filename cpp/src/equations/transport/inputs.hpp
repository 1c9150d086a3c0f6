#pragma once

// The fields that a Transport model's formulas use, a row of cells or faces at a time.

#include <optional>
#include <vector>

#include "equations/transport/transport.hpp"
#include "formula/evaluator.hpp"

namespace upwindx {

/// The most cells in such a row. With one more face they fill a block of a formula.
inline constexpr Index row_cells = Evaluator::block - max_lanes;
/// In place of the axis of some faces.
inline constexpr int in_cells = 3;

/// An array, and how its values are taken to the lower faces along each axis, and to the cells.
struct Input {
  Domain domain;
  std::array<std::vector<Tap>, 4> stencils;
  const double* values = nullptr;
  Outside outside;
  /// For values between two arrays: the share of the second, which follows the first.
  double later = 0;
};

/// One for each slot of the laws, from the first field on. The species and averages have no values
/// yet.
std::vector<Input> list_inputs(const TransportEquation& equation);
/// Sets those of the arrays.
void set_time(const TransportEquation& equation, double t, std::span<Input> inputs);

/// One thread's.
class RowReader {
 public:
  /// Its arguments must outlive it.
  RowReader(const TransportEquation& equation, const std::vector<Input>& inputs);

  /// The values of a slot on a row of faces, or of cells. They hold until it is read again.
  const double* read(int slot, int axis, const Index3& first, Index count);
  /// Gives the evaluator the coordinates that the formula uses. `known` is the stretch of the last
  /// axis that it has already.
  void set_place(Evaluator& evaluator, unsigned inputs, int axis, const Index3& first, Index count,
                 double* room, Stretch& known) const;
  double coordinate(int along, int axis, Index index) const;
  /// Whether a row that it has returned lies in its own memory.
  bool holds(const double* row) const {
    return std::less_equal{}(rows_.data(), row) &&
           std::less{}(row, rows_.data() + std::ssize(inputs_) * Evaluator::block);
  }

 private:
  const Domain& domain_;
  const std::vector<Input>& inputs_;
  Buffer rows_;
  Buffer copies_;
};

}  // namespace upwindx
