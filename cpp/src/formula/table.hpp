#pragma once

#include <span>
#include <vector>

#include "upwindx/function.hpp"
#include "upwindx/index.hpp"

namespace upwindx {

/// The broken line through some points, constant beyond them. A repeated knot is a jump, and has
/// the later value.
class Table {
 public:
  Table(std::vector<double> knots, std::vector<double> values);

  const std::vector<double>& knots() const { return knots_; }
  /// The number of knots up to x. Segment k lies between knots k - 1 and k.
  Index segment(double x) const;
  double slope(Index segment) const;
  /// The value on a segment's line, also beyond its ends.
  double on(Index segment, double x) const;
  double operator()(double x) const { return on(segment(x), x); }

  struct Summary {
    Interval values;
    double steepest = 0;
    bool jumps = false;

    void include(const Summary& other);
  };
  Summary over(Interval x) const;
  bool is_stairs() const { return over({knots_.front(), knots_.back()}).steepest == 0; }

 private:
  std::vector<double> knots_;
  std::vector<double> values_;
  /// A binary tree in an array. Each leaf holds a knot and the segment before it.
  std::vector<Summary> tree_;
};

}  // namespace upwindx
