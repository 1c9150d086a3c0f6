#include "fields/sensitivity.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {
namespace {

void raise_to_largest(double& most, const double* values, Index count) {
  const Extremes found = kernels().extremes(values, count);
  most = std::max({most, found.high, -found.low});
}

/// Of a matrix with no negative entries, as the limit of the k-th root of its k-th power. Unlike a
/// norm, it does not depend on the units of the fields.
double spectral_radius(std::vector<double> matrix, Index n) {
  std::vector<double> square(matrix.size());
  double radius = 1;
  for (int squarings = 0; squarings <= 16; ++squarings) {
    const double largest = std::ranges::max(matrix);
    if (largest == 0) return 0;
    radius *= std::pow(largest, std::ldexp(1, -squarings));
    for (double& entry : matrix) entry /= largest;
    std::ranges::fill(square, 0.0);
    for (Index k = 0; k < n * n; ++k) {
      for (Index j = 0; j < n && matrix[k] > 0; ++j)
        square[k / n * n + j] += matrix[k] * matrix[k % n * n + j];
    }
    matrix.swap(square);
  }
  return radius;
}

}  // namespace

Sensitivity::Sensitivity(const SourceRows& rows)
    : maxima(rows.ranges.size() * (rows.ranges.size() + 2)),
      fields_(std::ssize(rows.ranges)),
      capacity_(rows.capacity),
      memory_(Buffer::zeros((fields_ + 3) * capacity_)) {}

void Sensitivity::take_slopes(SourceRows& rows, const CellInputs& inputs) {
  const Kernels& kernel = kernels();
  double* nudged = row(fields_);
  const std::array sides{row(fields_ + 1), row(fields_ + 2)};
  for (const SourceRows::Term& term : rows.terms) {
    std::fill_n(row(0), fields_ * capacity_, 0.0);
    for (const int slot : term.slots) {
      const Index input = slot - first_field_slot;
      if (input >= std::ssize(inputs.responses)) continue;
      const auto& [range, gains] = inputs.responses[input];
      const double nudge = secant_length(range, true);
      if (nudge == 0) continue;
      const double* v = rows.inputs[input];
      for (const int upper : {1, 0}) {
        kernel.operate(
            {Op::affine, {v, v, v}, {-1}, 1, upper ? nudge : -nudge, nudged, rows.padded()});
        rows.write_with(term, input, nudged, sides[upper]);
      }
      for (Index k = 0; k < fields_; ++k) {
        if (gains[k] == 0) continue;
        kernel.add_change(term.given.data(), sides[1], sides[0], gains[k] / nudge, row(k),
                          rows.padded());
      }
    }
    for (Index k = 0; k < fields_; ++k)
      raise_to_largest(maxima_of(term.field)[k], row(k), rows.count());
  }
}

void Sensitivity::take_changes(SourceRows& rows, double factor) {
  const Kernels& kernel = kernels();
  for (const SourceRows::Term& term : rows.terms) {
    kernel.follow_source(rows.inputs[term.field], term.next.data(), term.given.data(),
                         term.s.data(), factor, row(term.field), rows.count());
    rows.inputs[term.field] = row(term.field);
  }
  double* later = row(fields_);
  double* change = row(fields_ + 1);
  for (const SourceRows::Term& term : rows.terms) {
    rows.write(term, later);
    std::fill_n(change, rows.padded(), 0.0);
    kernel.add_change(term.given.data(), later, later, 1, change, rows.padded());
    raise_to_largest(maxima_of(term.field)[fields_], change, rows.count());
    raise_to_largest(maxima_of(term.field)[fields_ + 1], term.s.data(), rows.count());
  }
}

double reaction_from(std::span<const double> maxima, std::span<const Interval> ranges, double step,
                     double duration) {
  if (maxima.empty()) return 0;
  const Index n = std::ssize(ranges);
  std::vector<double> slopes;
  double abruptness = 0;
  for (Index field = 0; field < n; ++field) {
    const std::span<const double> own = maxima.subspan(field * (n + 2), n + 2);
    slopes.insert(slopes.end(), own.begin(), own.end() - 2);
    // A default step is below 1/16 of the inverse rate. So one that passes a jump of s moves u by
    // about 0.4% of the range, or of 1e-3 of all that the source could add while that is narrow.
    const double change = own[n];
    const double scale = ranges[field].width() + 1e-3 * duration * std::max(own[n + 1], change);
    if (change > 0) abruptness = std::max(abruptness, 2 * std::sqrt(change / scale / step));
  }
  return spectral_radius(std::move(slopes), n) + abruptness;
}

}  // namespace upwindx
