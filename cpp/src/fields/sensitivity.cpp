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
      inputs_(std::ssize(rows.inputs)),
      capacity_(rows.capacity),
      memory_(Buffer::zeros((inputs_ + fields_ + 3) * capacity_)) {}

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
      rows.inputs[input] = nudged;
      for (const int upper : {1, 0}) {
        kernel.operate(
            {Op::affine, {v, v, v}, {-1}, 1, upper ? nudge : -nudge, nudged, rows.padded()});
        rows.write(term, sides[upper]);
      }
      rows.inputs[input] = v;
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

void Sensitivity::take_changes(SourceRows& rows, const CellInputs* inputs, double factor) {
  const Kernels& kernel = kernels();
  const Index padded = rows.padded();
  const auto motion = [&](Index field) { return row(inputs_ + field); };
  const auto move = [&](Index input, double scale, const double* by) {
    kernel.combine(by, rows.inputs[input], by, scale, 1, row(input), padded);
    rows.inputs[input] = row(input);
  };
  for (const SourceRows::Term& term : rows.terms) {
    kernel.follow_source(rows.inputs[term.field], term.next.data(), term.given.data(),
                         term.s.data(), factor, motion(term.field), rows.count());
    move(term.field, 1, motion(term.field));
  }
  double* later = motion(fields_);
  double* change = motion(fields_ + 1);
  const Index ends = inputs != nullptr ? std::min(inputs_, std::ssize(inputs->responses)) : 0;
  // An average moves about as far as its gains say, in a direction that they do not: there and
  // back.
  for (const double scale : {1.0, -2.0}) {
    bool has_averages = false;
    for (Index input = fields_; input < ends; ++input) {
      if (rows.inputs[input] == nullptr) continue;
      has_averages = true;
      for (const SourceRows::Term& term : rows.terms)
        move(input, scale * inputs->responses[input].gains[term.field], motion(term.field));
    }
    for (const SourceRows::Term& term : rows.terms) {
      rows.write(term, later);
      std::fill_n(change, padded, 0.0);
      kernel.add_change(term.given.data(), later, later, 1, change, padded);
      raise_to_largest(maxima_of(term.field)[fields_], change, rows.count());
      raise_to_largest(maxima_of(term.field)[fields_ + 1], term.s.data(), rows.count());
    }
    if (!has_averages) break;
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
