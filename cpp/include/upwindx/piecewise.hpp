#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "upwindx/function.hpp"
#include "upwindx/polynomial.hpp"

namespace upwindx {

/// A polynomial whose variable runs from -1 to 1 as x runs from `from` to `to`.
struct Piece {
  double from;
  double to;
  Polynomial polynomial;

  double radius() const { return (to - from) / 2; }
  double center() const { return from + radius(); }
  double local(double x) const { return (x - from) / radius() - 1; }
  double position(double s) const { return from + (s + 1) * radius(); }
  double operator()(double x) const { return polynomial(local(x)); }
  /// The derivative with respect to x.
  Piece derivative() const;
};

/// A piecewise polynomial: adjoining pieces in increasing order.
struct Piecewise {
  std::vector<Piece> pieces;

  /// Joins the points of a table by lines. A repeated x is a jump.
  static Piecewise linear(std::span<const double> x, std::span<const double> y);

  Interval domain() const { return {pieces.front().from, pieces.back().to}; }
  /// The piece that holds x: the right one at a breakpoint, the nearest one outside the domain.
  std::size_t locate(double x) const;
  double operator()(double x) const { return pieces[locate(x)](x); }
  /// The function on [from, to], which must have no breakpoint inside.
  Piece on(double from, double to) const;
  /// A bound on the absolute values.
  double norm() const;
};

/// The breakpoints of all the functions within `range`, and its ends, in increasing order.
std::vector<double> common_breakpoints(std::span<const Piecewise> functions, Interval range);

}  // namespace upwindx
