// The transpose is the convolution with mirrored weights, of values that are 0 outside the grid.
// What that spreads beyond an outflow side belongs to the edge cell, whose value the forward map
// saw there.

#include <utility>

#include "convolution/convolution.hpp"

namespace upwindx {
namespace {

bool is_outflow(const Domain& domain, int axis, int upper) {
  return domain.boundary.side(axis, upper).kind == Side::Kind::outflow;
}

Reach outflow_padding(const Domain& domain, const Term& term) {
  Reach reach = reach_of(term.shares);
  for (int a = 0; a < 3; ++a) {
    if (!is_outflow(domain, a, 0)) reach.low[a] = 0;
    if (!is_outflow(domain, a, 1)) reach.high[a] = 0;
  }
  return reach;
}

Domain with_zeros_around(const Domain& domain, const Reach& padding) {
  std::vector<Index> shape;
  for (int a = domain.grid.first_axis(); a < 3; ++a)
    shape.push_back(domain.grid.shape()[a] + padding.span()[a]);
  return {Grid(shape, std::vector(shape.size(), 1.0)), domain.with_constant_sides().boundary};
}

double strided_sum(const double* values, Index stride, Index count) {
  double sum = 0;
  for (Index k = 0; k < count; ++k) sum += values[k * stride];
  return sum;
}

}  // namespace

Transpose::Transpose(EngineKind engine, const Domain& domain, Term term, const Execution& execution,
                     Index shared_by)
    : domain_(domain),
      term_(std::move(term)),
      padding_(outflow_padding(domain, term_)),
      zeros_around_(with_zeros_around(domain, {})),
      padded_(with_zeros_around(domain, padding_)),
      in_(padding_ != Reach{} ? padded_.grid.cells() : 0),
      out_(padding_ != Reach{} ? padded_.grid.cells() : 0) {
  Term mirrored{{}, term_.total, {}, {}, term_.from_differences};
  for (const Share& share : term_.shares) mirrored.shares.push_back(share.scaled(-1, 1));
  mirrored_ = make_convolution(
      engine, {.domain = padded_, .terms = {mirrored}, .shared_by = shared_by}, execution);
}

void Transpose::apply(const double* y, double* x) {
  const Index3& shape = domain_.grid.shape();
  const bool is_padded = padding_ != Reach{};
  double* out = is_padded ? out_.data() : x;
  if (is_padded) copy_box({zeros_around_, y, {}}, {padding_.low, padded_.grid.shape()}, in_.data());
  mirrored_->apply(is_padded ? in_.data() : y, {}, Update(padded_.grid, out));
  for (int a = domain_.grid.first_axis(); a < 3; ++a) {
    if (padding_.span()[a] == 0) continue;
    for_lines(padded_.grid, a, [&](Index first, Index stride) {
      double* lower = out + first - padding_.low[a] * stride;
      double* upper = lower + (shape[a] - 1) * stride;
      *lower += strided_sum(out + first, stride, -padding_.low[a]);
      *upper += strided_sum(upper + stride, stride, padding_.high[a]);
    });
  }
  // A recurrence may never end. What it spreads beyond its side is what the line's sum lacks.
  const Share share = term_.shares.empty() ? Share{} : term_.shares.front();
  if (share.recurrence != nullptr &&
      is_outflow(domain_, share.recurrence->axis, share.sign > 0 ? 1 : 0)) {
    const Index size = shape[share.recurrence->axis];
    for_lines(domain_.grid, share.recurrence->axis, [&](Index first, Index stride) {
      out[first + (share.sign > 0 ? size - 1 : 0) * stride] +=
          term_.total * strided_sum(y + first, stride, size) -
          strided_sum(out + first, stride, size);
    });
  }
  if (is_padded) copy_box({padded_, out, {}}, {times(-1, padding_.low), shape}, x);
}

}  // namespace upwindx
