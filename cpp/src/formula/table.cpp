#include "formula/table.hpp"

#include <algorithm>
#include <utility>

#include "support/errors.hpp"

namespace upwindx {

void Table::Summary::include(const Summary& other) {
  values.include(other.values);
  steepest = std::max(steepest, other.steepest);
  jumps |= other.jumps;
}

Table::Table(std::vector<double> knots, std::vector<double> values)
    : knots_(std::move(knots)), values_(std::move(values)), tree_(2 * knots_.size()) {
  if (knots_.empty() || knots_.size() != values_.size() || !std::ranges::is_sorted(knots_))
    refuse("a table needs knots in order, and a value for each");
  const Index size = std::ssize(knots_);
  for (Index k = 0; k < size; ++k) {
    const bool jumps = k > 0 && knots_[k] == knots_[k - 1] && values_[k] != values_[k - 1];
    tree_[size + k] = {{values_[k], values_[k]}, std::abs(slope(k)), jumps};
  }
  for (Index k = size - 1; k > 0; --k) {
    tree_[k] = tree_[2 * k];
    tree_[k].include(tree_[2 * k + 1]);
  }
}

Index Table::segment(double x) const {
  return std::ranges::upper_bound(knots_, x) - knots_.begin();
}

double Table::slope(Index segment) const {
  if (segment == 0 || segment == std::ssize(knots_)) return 0;
  const double run = knots_[segment] - knots_[segment - 1];
  return run > 0 ? (values_[segment] - values_[segment - 1]) / run : 0;
}

double Table::on(Index segment, double x) const {
  const Index left = std::max<Index>(segment - 1, 0);
  const double rate = slope(segment);
  return rate == 0 && !std::isnan(x) ? values_[left] : values_[left] + rate * (x - knots_[left]);
}

Table::Summary Table::over(Interval x) const {
  const Index first = segment(x.low);
  const Index last = segment(x.high);
  Summary found{{}, std::abs(slope(last))};
  found.values.include(on(first, x.low));
  found.values.include(on(last, x.high));
  const Index size = std::ssize(knots_);
  for (Index a = first + size, b = last + size; a < b; a /= 2, b /= 2) {
    if (a % 2 == 1) found.include(tree_[a++]);
    if (b % 2 == 1) found.include(tree_[--b]);
  }
  return found;
}

}  // namespace upwindx
