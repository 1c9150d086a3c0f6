#include "equations/transport/kernel.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "filter/radial.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

Index3 along(int axis, Index count) {
  Index3 offset{};
  offset[axis] = count;
  return offset;
}

std::vector<Tap> merged(const std::vector<Tap>& taps) {
  const Share share{taps};
  return merged_taps({&share, 1});
}

/// One after the other.
std::vector<Tap> composed(const std::vector<Tap>& first, const std::vector<Tap>& second) {
  std::vector<Tap> all;
  for (const Tap& a : first) {
    for (const Tap& b : second) all.push_back({plus(a.offset, b.offset), a.weight * b.weight});
  }
  all = merged(all);
  std::erase_if(all, [](const Tap& tap) { return tap.weight == 0; });
  return all;
}

/// q_i + m Σ W_j (q_{i+j} - q_i), with the weights of the filter's tail and its first moment m,
/// interpolates q along the ray.
std::vector<Tap> slanted_taps(const Filter& filter, const Kernel& kernel, const Domain& padded,
                              double tolerance, const Execution& execution, double& unresolved) {
  std::vector<Tap> taps{{{}, 1}};
  if (filter.first_moment() == 0) return taps;
  const std::vector<double>& n = kernel.basis.front();
  const Measure measure(kernel.basis, std::vector(n.size(), 1.0));
  for (const Ray& ray : ray_weights(filter.tail_filter(), measure, padded.grid, padded.boundary,
                                    tolerance, execution)) {
    double product = 0;
    for (std::size_t a = 0; a < n.size(); ++a)
      product += n[a] * ray.direction.normal[3 - n.size() + a];
    if (std::abs(product) < 0.5) continue;
    unresolved = ray.unresolved;
    for (const Tap& tap : ray.taps) {
      taps.push_back({times(product > 0 ? 1 : -1, tap.offset), filter.first_moment() * tap.weight});
      taps.front().weight -= taps.back().weight;
    }
  }
  return taps;
}

}  // namespace

Index3 padding_of(const Domain& domain) {
  Index3 padding{};
  for (int a = domain.grid.first_axis(); a < 3; ++a)
    padding[a] = domain.boundary.periodic(a) ? 0 : 1;
  return padding;
}

Domain padded_domain(const Domain& domain) {
  std::vector<Index> shape;
  std::vector<double> spacing;
  std::vector<Side> sides;
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    shape.push_back(domain.grid.shape()[a] + 2 * padding_of(domain)[a]);
    spacing.push_back(domain.grid.spacing()[a]);
    sides.insert(sides.end(), 2, domain.boundary.periodic(a) ? Side::periodic() : Side::outflow());
  }
  return {Grid(shape, spacing), Boundary(sides)};
}

std::vector<Tap> to_faces(int axis) {
  if (axis == 3) return {{{}, 1}};
  return {{along(axis, -1), 0.5}, {{}, 0.5}};
}

std::vector<Tap> between_faces(int given, int axis) {
  if (given == axis) return {{{}, 1}};
  return composed({{{}, 0.5}, {along(given, 1), 0.5}}, to_faces(axis));
}

KernelWeights::KernelWeights(const Kernel& kernel, const Domain& domain,
                             const ModelOptions& options, const Execution& execution)
    : spacing_(domain.grid.spacing()), padding_(padding_of(domain)) {
  const Domain padded = padded_domain(domain);
  if (!kernel.basis.empty() &&
      std::ranges::count(kernel.basis.front(), 0.0) + 1 == domain.grid.dimension()) {
    const std::vector<double>& n = kernel.basis.front();
    const auto entry = std::ranges::find_if(n, [](double x) { return x != 0; });
    face_axis_ = domain.grid.first_axis() + static_cast<int>(entry - n.begin());
    sign_ = *entry > 0 ? 1 : -1;
  }
  if (options.engine == EngineKind::recursive && (face_axis_ < 0 || domain.grid.dimension() > 1))
    refuse("engine 'recursive' serves only one-sided kernels in 1D; use 'auto', 'direct' or 'fft'");
  if (!kernel.filter) {
    take_taps(kernel.taps, padded);
  } else if (face_axis_ >= 0) {
    take_from_faces(*kernel.filter, padded, options, execution);
  } else if (kernel.basis.empty()) {
    take_taps(radial_weights(*kernel.filter, padded.grid, options.tolerance, execution), padded);
  } else {
    take_taps(
        slanted_taps(*kernel.filter, kernel, padded, options.tolerance, execution, unresolved),
        padded);
  }
  if (!line_ || domain.grid.dimension() > 1) choose_engine(options.engine, padded);
}

void KernelWeights::take_from_faces(const Filter& filter, const Domain& padded,
                                    ModelOptions options, const Execution& execution) {
  const int axis = face_axis_;
  const Domain line{Grid({padded.grid.shape()[axis]}, {spacing_[axis]}),
                    Boundary(1, padded.boundary.side(axis, 0))};
  if (padded.grid.dimension() > 1) options.engine = EngineKind::direct;
  line_ = std::make_unique<Discretization>(filter, Measure::axes(1), line, options, execution);
  faces_ = std::make_unique<FaceWeights>(*line_, line, options.tolerance);
  engine = line_->engine();
  terms = faces_->terms();
  combinations = faces_->combinations();
  bytes = faces_->bytes();
  unresolved = line_->unresolved();
  taps_.resize(terms.size());
  for (std::size_t k = 0; k < terms.size(); ++k) {
    combinations[k] = {combinations[k].own, static_cast<double>(sign_) * combinations[k].gain,
                       axis};
    terms[k].margin = combinations[k].margin();
    Share& share = terms[k].shares.front();
    share.sign *= sign_;
    if (axis == 2) continue;
    for (const Tap& tap : share.taps) taps_[k].push_back({along(axis, tap.offset[2]), tap.weight});
    share.taps = taps_[k];
  }
}

/// They are folded onto the grid, as a ray's are.
void KernelWeights::take_taps(std::vector<Tap> taps, const Domain& padded) {
  long double total = 0;
  for (Tap& tap : taps) {
    total += tap.weight;
    is_positive &= tap.weight >= 0;
    for (int a = 0; a < 3; ++a) {
      const Index size = padded.grid.shape()[a];
      tap.offset[a] = padded.boundary.periodic(a)
                          ? modulo(tap.offset[a] + size / 2, size) - size / 2
                          : std::clamp(tap.offset[a], -size, size);
    }
  }
  // The second list is the first without the cell itself, which the term's total stands for.
  taps_.assign(2, merged(taps));
  std::erase_if(taps_[1], [](const Tap& tap) { return tap.offset == Index3{}; });
  mass = std::abs(total - 1) < 1e-14 ? 1 : static_cast<double>(total);
  terms = {{{{taps_[1]}}, mass}};
  combinations = {{}};
  bytes = static_cast<double>(2 * taps_[0].size() * sizeof(Tap));
}

void KernelWeights::choose_engine(EngineKind wanted, const Domain& padded) {
  const ConvolutionSetup setup{.domain = padded, .terms = terms, .weight_bytes = bytes};
  engine = wanted;
  if (wanted != EngineKind::automatic) return;
  const bool is_short = terms.front().shares.front().taps.size() < 10;
  engine = is_short || estimated_cost(EngineKind::direct, setup) <=
                           estimated_cost(EngineKind::fft, setup)
               ? EngineKind::direct
               : EngineKind::fft;
}

std::vector<Tap> KernelWeights::stencil(int axis, int derivative) const {
  // The sum behind a cell belongs to its upper face.
  const std::vector<Tap> shift{
      {plus(padding_, face_axis_ >= 0 && sign_ < 0 ? along(face_axis_, -1) : Index3{}), 1}};
  if (face_axis_ >= 0) return composed(shift, between_faces(face_axis_, axis));
  if (derivative < 0) return composed(shift, to_faces(axis));
  const double slope = 1 / spacing_[derivative];
  const std::vector<Tap> difference{{along(derivative, -1), -slope}, {{}, slope}};
  return composed(shift, composed(difference, between_faces(derivative, axis)));
}

/// Σ |weight| of the stencil applied to the kernel.
double KernelWeights::norm(const std::vector<Tap>& stencil) const {
  const Share own{taps_[0]};
  const Share other{stencil};
  const Reach first = reach_of({&own, 1});
  const Reach second = reach_of({&other, 1});
  const Index3 extent = plus(plus(first.span(), second.span()), {1, 1, 1});
  const Index start = flat(plus(first.low, second.low), extent);
  std::vector<double> weights(volume(extent));
  for (const Tap& a : stencil) {
    for (const Tap& b : taps_[0])
      weights[flat(plus(a.offset, b.offset), extent) - start] += a.weight * b.weight;
  }
  double sum = 0;
  for (const double weight : weights) sum += std::abs(weight);
  return sum;
}

double KernelWeights::response(int axis, int derivative) const {
  const double slope = 1 / spacing_[axis];
  if (face_axis_ >= 0) return axis == face_axis_ ? line_->speed_factors().front() : slope;
  return norm(composed({{{}, -slope}, {along(axis, 1), slope}}, stencil(axis, derivative)));
}

double KernelWeights::size(int derivative) const {
  return face_axis_ >= 0 ? 1 : norm(stencil(derivative < 0 ? 3 : derivative, derivative));
}

}  // namespace upwindx
