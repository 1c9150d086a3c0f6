#include "upwindx/piecewise.hpp"

#include <algorithm>

namespace upwindx {

Piece Piece::derivative() const {
  Piece result{from, to, polynomial.derivative()};
  for (double& c : result.polynomial.coefficients) c /= radius();
  return result;
}

Piecewise Piecewise::linear(std::span<const double> x, std::span<const double> y) {
  Piecewise result;
  for (std::size_t k = 1; k < x.size(); ++k) {
    if (x[k] == x[k - 1]) continue;
    result.pieces.push_back({x[k - 1], x[k], {{(y[k] + y[k - 1]) / 2, (y[k] - y[k - 1]) / 2}}});
  }
  return result;
}

std::size_t Piecewise::locate(double x) const {
  return std::ranges::upper_bound(pieces.begin(), pieces.end() - 1, x, {}, &Piece::to) -
         pieces.begin();
}

Piece Piecewise::on(double from, double to) const {
  const Piece& piece = pieces[locate(from)];
  if (piece.from == from && piece.to == to) return piece;
  return {from, to, piece.polynomial.restricted(piece.local(from), piece.local(to))};
}

double Piecewise::norm() const {
  double largest = 0;
  for (const Piece& piece : pieces) largest = std::max(largest, piece.polynomial.norm());
  return largest;
}

std::vector<double> common_breakpoints(std::span<const Piecewise> functions, Interval range) {
  std::vector<double> points{range.low, range.high};
  for (const Piecewise& function : functions) {
    for (const Piece& piece : function.pieces) {
      if (range.low < piece.to && piece.to < range.high) points.push_back(piece.to);
    }
  }
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

}  // namespace upwindx
