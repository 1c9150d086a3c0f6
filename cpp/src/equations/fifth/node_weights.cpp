#include "equations/fifth/node_weights.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "approximation/gauss.hpp"

namespace upwindx {
namespace {

using Moments = std::array<double, 5>;

/// The monic Legendre polynomials on a cell, -1/2 ≤ x ≤ 1/2.
Moments legendre(double x) {
  const double square = x * x;
  return {1, x, square - 1.0 / 12, x * (square - 0.15), square * (square - 3.0 / 14) + 3.0 / 560};
}

/// That of Σ moments[m] c_m, for the Legendre coefficients c_m. The polynomials up to degree 4 are
/// orthogonal under Lobatto's rule too, which inverts them.
NodeWeights::Mixture mixture_of(const Moments& moments) {
  constexpr std::array places{-0.5, 0.5, -inner_node, inner_node, 0.0};
  constexpr std::array weights{9.0, 9.0, 49.0, 49.0, 64.0};
  NodeWeights::Mixture mixture{};
  for (int m = 0; m < 5; ++m) {
    double norm = 0;
    for (int k = 0; k < 5; ++k) norm += weights[k] * std::pow(legendre(places[k])[m], 2);
    for (int k = 0; k < 5; ++k)
      mixture[k + 1] += moments[m] * weights[k] * legendre(places[k])[m] / norm;
  }
  return mixture;
}

/// ∫ Φ P_m over each cell behind a face, as far as `most` cells, and folded onto `period` of them.
/// Where Φ is too straight for it to matter to the moments from the second on, cells are left out.
std::vector<Moments> cell_moments(const Filter& filter, double spacing, double most, Index period,
                                  double tolerance) {
  const double width = spacing / filter.alpha();
  const double end = std::min(filter.reach(tolerance / 8), most * width);
  std::vector<Moments> all{legendre(0.5)};
  for (double& moment : all.front()) moment *= filter.profile().atom;
  for (const Piece& piece : filter.profile().body.pieces) {
    const double to = std::min(piece.to, end);
    if (!(piece.from < to)) continue;
    const auto add_cell = [&](double cell) {
      const double first = std::max(piece.from / width - cell, 0.0);
      const double radius = (std::min(to / width - cell, 1.0) - first) / 2;
      if (!(radius > 0)) return;
      const auto place = static_cast<std::size_t>(std::fmod(cell, static_cast<double>(period)));
      all.resize(std::max(all.size(), place + 1));
      for (const auto& [s, weight] : gauss_rule(std::min(piece.polynomial.degree() + 4, 31))) {
        const double depth = first + (s + 1) * radius;
        const double mass = weight * radius * width * piece((cell + depth) * width);
        const Moments values = legendre(0.5 - depth);
        for (int m = 0; m < 5; ++m) all[place][m] += mass * values[m];
      }
    };
    const double first = std::floor(piece.from / width);
    const double last = std::floor(to / width);
    const double bend = piece.derivative().derivative().polynomial.norm() * (to - piece.from);
    add_cell(first);
    if (last > first) add_cell(last);
    if (bend * width * width < 10 * tolerance) continue;
    for (Index k = 1; first + static_cast<double>(k) < last; ++k)
      add_cell(first + static_cast<double>(k));
  }
  return all;
}

}  // namespace

NodeWeights::NodeWeights(const Filter& filter, const Domain& domain, int axis,
                         const ModelOptions& options, EngineKind engine,
                         const Execution& execution) {
  if (filter.profile().body.pieces.empty()) return;
  const Index size = domain.grid.shape()[axis];
  const double spacing = domain.grid.spacing()[axis];
  const bool ring = domain.boundary.periodic(axis);
  const Grid line({size}, {spacing});
  const Measure forth = Measure::axes(1);
  // All the moments of the exponential filter fall off alike, as do those that end in one cell.
  const bool is_local = filter.reach(options.tolerance / 8) * filter.alpha() <= spacing;
  const bool has_one_term = is_local || filter.exponential_rate();
  const double most = has_one_term ? 1 : (ring ? infinity : static_cast<double>(size));
  const std::vector<Moments> cells = cell_moments(filter, spacing, most, size, options.tolerance);
  if (has_one_term) {
    Moments shares = cells.front();
    for (double& share : shares) share /= cells.front()[0];
    mixtures_ = {mixture_of(shares)};
    slope_mass_ = shares[1];
    if (is_local) return;
    if (engine == EngineKind::recursive) {
      recurrence_ = find_recurrences(filter, forth, line).directions.front();
      recurrence_->axis = axis;
      masses_ = {{{}, 1}};
      engine_ = engine;
      return;
    }
  }

  const Ray ray =
      ray_weights(filter, forth, line, Boundary(1, ring ? Side::periodic() : Side::outflow()),
                  options.tolerance, execution, true)
          .front();
  const double negligible = std::max(options.tolerance / 2, 1e-13);
  masses_ = {{cell_masses(ray.taps, 1, line, ring, negligible), 1}};
  if (!has_one_term) {
    slope_mass_ = ray.slope_mass;
    mixtures_ = {mixture_of({1}), mixture_of({0, 1})};
    masses_.push_back(
        {cell_masses(ray.slopes->taps, ray.slope_mass, line, ring, negligible), ray.slope_mass});
  }
  for (int m = 2; m < 5 && !has_one_term; ++m) {
    Masses masses{{}, cells.front()[m]};
    double weight = std::abs(masses.total);
    for (Index k = 1; k < std::ssize(cells); ++k) {
      if (std::abs(cells[k][m]) <= 4 * epsilon * cells[k][0]) continue;
      masses.taps.push_back({{0, 0, ring && k > size / 2 ? k - size : k}, cells[k][m]});
      masses.total += cells[k][m];
      weight += std::abs(cells[k][m]);
    }
    // A wave has the moment (kh)^m/m!. With less weight, that adds either less than the scheme's
    // own error of about (kh)⁶/1000, or less than the tolerance.
    if (1000 * weight < std::pow(1000 * options.tolerance, (6.0 - m) / 6)) continue;
    Moments unit{};
    unit[m] = 1;
    mixtures_.push_back(mixture_of(unit));
    masses_.push_back(std::move(masses));
  }
  for (Masses& masses : masses_) {
    for (Tap& tap : masses.taps) std::swap(tap.offset[2], tap.offset[axis]);
  }
  choose_engine(domain, options.engine);
}

/// The masses of a piecewise-linear filter have no recurrence.
void NodeWeights::choose_engine(const Domain& domain, EngineKind asked) {
  const ConvolutionSetup setup{domain, terms(1)};
  engine_ = asked;
  if (asked == EngineKind::direct || asked == EngineKind::fft) return;
  engine_ = estimated_cost(EngineKind::direct, setup) < estimated_cost(EngineKind::fft, setup)
                ? EngineKind::direct
                : EngineKind::fft;
}

bool NodeWeights::needs_inner_nodes() const { return mixtures_.front().back() != 0; }

std::vector<Term> NodeWeights::terms(Index sign) const {
  std::vector<Term> all;
  all.reserve(masses_.size());
  for (const auto& [taps, total] : masses_) {
    const Share share =
        recurrence_
            ? Share{{}, &*recurrence_, sign, std::exp(-recurrence_->decay) / recurrence_->total}
            : Share{taps, nullptr, sign};
    all.push_back({{share}, total});
  }
  return all;
}

double NodeWeights::bytes(const Domain& domain) const {
  if (is_local()) return 0;
  ConvolutionSetup setup{.domain = domain, .terms = terms(1), .shared_by = 2};
  for (const Masses& masses : masses_)
    setup.weight_bytes += static_cast<double>(masses.taps.size() * sizeof(Tap));
  const auto values = static_cast<double>((std::ssize(masses_) + 1) * domain.grid.cells());
  return setup.weight_bytes + 2 * (8 * values + estimated_bytes(engine_, setup));
}

}  // namespace upwindx
