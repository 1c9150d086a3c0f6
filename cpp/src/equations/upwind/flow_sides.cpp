#include "equations/upwind/flow_sides.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "convolution/side_weights.hpp"

namespace upwindx {
namespace {

Share weights_of_line(const UpwindEquation& equation) {
  const Discretization& discretization = equation.discretization();
  return discretization.moments(0, discretization.engine()).front().weights;
}

}  // namespace

double FlowSides::weight_beyond(const UpwindEquation& equation) {
  const Share share = weights_of_line(equation);
  long double rest = share.moment[2];
  for (const Tap& tap : taps_of(equation.domain(), {{share}}))
    rest -= static_cast<long double>(tap.offset[2]) * tap.weight;
  return rest > 1e-11 * share.moment[2] ? static_cast<double>(rest) : 0;
}

FlowSides::FlowSides(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
                     const CellFactors& factors)
    : equation_(equation),
      flux_(flux),
      range_(range),
      factors_(factors),
      beyond_(weight_beyond(equation)) {
  for (const Tap& tap : taps_of(domain_, {{weights_of_line(equation)}})) {
    tails_.resize(std::max<std::size_t>(tails_.size(), tap.offset[2]));
    tails_[tap.offset[2] - 1] += tap.weight;
  }
  for (Index depth = std::ssize(tails_) - 1; depth > 0; --depth) tails_[depth - 1] += tails_[depth];
  const Index count = std::min(std::ssize(tails_), domain_.grid.cells());
  for (int upper = 0; upper < 2; ++upper) {
    if (domain_.boundary.side(2, upper).kind == Side::Kind::flow && domain_.holds_side(2, upper))
      ends_.push_back({upper, {upper * (domain_.grid.cells() - count), count}});
  }
}

double FlowSides::part(int upper, double u) const {
  const Splitting& splitting = flux_.splittings().front();
  const std::size_t segment = splitting.segment(u);
  const double g = splitting.rises(segment) == (upper == 0) ? flux_.flux().components[0](u) : 0;
  return splitting.constants[segment] + (upper == 0 ? g : -g);
}

void FlowSides::weigh() {
  std::array<double, 2> outer{};
  for (int upper = 0; upper < 2; ++upper) {
    const bool wall = domain_.boundary.side(2, upper).kind == Side::Kind::wall;
    outer[upper] = wall ? 0 : factors_[upper * (domain_.grid.cells() - 1)];
  }
  passing_ = beyond_ * outer[0] * outer[1];
  for (End& end : ends_) {
    end.weights.resize(end.cells.count);
    long double sum = passing_;
    for (Index k = 0; k < end.cells.count; ++k) {
      const double tail = tails_[end.upper == 0 ? k : end.cells.count - 1 - k];
      sum += end.weights[k] = outer[end.upper] * factors_[end.cells.first + k] * tail;
    }
    end.intake = static_cast<double>(sum);
  }
}

/// A zero of f ends the values that the law allows. But 0 is the empty state, and never the most.
/// Nor is it the least for a quantity with a sign: one whose flux changes sign there, and has no
/// zero above.
const Walk& FlowSides::walk(int direction) {
  std::optional<Walk>& found = walks_[direction > 0 ? 1 : 0];
  if (found) return *found;
  const Flux& flux = equation_.flux();
  found.emplace(flux, range_, direction);
  const bool is_empty =
      found->end == Walk::End::zero && std::abs(found->u.back()) <= 1e-9 * range_.width();
  if (!is_empty) return *found;
  Interval wider = range_;
  wider.include(0);
  Walk onward(flux, wider, direction, true);
  const auto sign = [](const Walk& path) { return path.f[path.f.size() / 4]; };
  if (direction > 0 || (walk(1).end != Walk::End::zero && sign(onward) * sign(walk(1)) < 0))
    found = std::move(onward);
  return *found;
}

/// The nearest value beyond the range at which the part has changed by so much more, or else the
/// one at which it stops changing. It is empty if there is nothing to gain.
Interval FlowSides::further(int upper, double wanted) {
  const Walk& path = walk(wanted > 0 ? 1 : -1);
  const double sign = (wanted > 0) == (upper == 0) ? 1 : -1;
  std::vector<double>& gains = gains_[2 * upper + (wanted > 0 ? 1 : 0)];
  if (gains.empty()) {
    gains = {0};
    for (std::size_t k = 1; k < path.f.size() && std::isfinite(path.f[k]); ++k)
      gains.push_back(gains.back() + std::max(sign * (path.f[k] - path.f[k - 1]), 0.0));
  }
  const double size = std::abs(path.f.front()) + gains.back() + flux_.flux().components[0].norm();
  // A flux may only tend to its most.
  const bool is_endless = path.end == Walk::End::none && gains.back() > gains[gains.size() * 3 / 4];
  const double goal = std::min(std::abs(wanted), gains.back() - (is_endless ? 1e-3 * size : 0));
  if (!(goal > 0) || gains.back() <= 1e-12 * size) return {};
  const auto found = std::ranges::lower_bound(gains, goal) - gains.begin();
  const double u = path.u[std::min<std::size_t>(found + 1, gains.size() - 1)];
  return {u, u};
}

Interval FlowSides::choose(const double* u, const Outside& outside,
                           const MassBudget<double>& rates) {
  if (std::exchange(version_, factors_.version()) != factors_.version()) weigh();
  const double h = domain_.grid.cell_volume();
  std::array<double, 2> lacking{};
  for (End& end : ends_) end.change = 0;
  // What passes over the whole grid ties the two ends together.
  for (int round = 0; round < (ends_.size() == 2 && passing_ > 0 ? 200 : 1); ++round) {
    for (End& end : ends_) {
      const double sign = end.upper == 0 ? 1 : -1;
      const double gap = sign * (outside.values[2][end.upper] - rates.passed[end.upper]);
      lacking[end.upper] = gap;
      if (end.intake == 0) continue;
      const double edge = part(end.upper, u[end.upper * (domain_.grid.cells() - 1)]);
      const double wanted = end.change + gap / (h * end.intake);
      const double change = std::max(std::min(wanted, part(end.upper, range_.high) - edge),
                                     part(end.upper, range_.low) - edge);
      lacking[end.upper] = (wanted - change) * h * end.intake;
      rates.passed[end.upper] += sign * h * end.intake * (change - end.change);
      rates.passed[1 - end.upper] += sign * h * passing_ * (change - end.change);
      end.change = change;
    }
  }
  Interval needed;
  for (const End& end : ends_) {
    const double lack = lacking[end.upper];
    const double noise = 1e-13 * (std::abs(outside.values[2][end.upper]) +
                                  h * end.intake * flux_.flux().components[0].norm());
    const bool falls_short = std::abs(lack) > noise;
    rates.shortfall[end.upper] = falls_short ? (end.upper == 0 ? lack : -lack) : 0;
    if (falls_short && end.intake > 0) needed.include(further(end.upper, lack / (h * end.intake)));
  }
  return needed;
}

Interval FlowSides::add(const Update& update) const {
  const Box computed = domain_.computed();
  const Stretch own{computed.origin[2], computed.extent[2]};
  std::array<Stretch, 2> changed{};
  for (const End& end : ends_) {
    const Index first = std::max(end.cells.first, own.first);
    const Index count = std::min(end.cells.first + end.cells.count, own.first + own.count) - first;
    if (count <= 0) continue;
    double* out = update.out + first;
    kernels().combine(out, out, end.weights.data() + first - end.cells.first,
                      update.step * update.weight * end.change, 1, out, count);
    changed[end.upper] = {first, count};
  }
  Interval reached;
  for (const auto& [first, count] : changed) {
    const Extremes found = kernels().extremes(update.out + first, count);
    reached.include({found.low, found.high});
  }
  return reached;
}

}  // namespace upwindx
