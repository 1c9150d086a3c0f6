#include "upwindx/split.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <utility>

#include "approximation/flux_tables.hpp"
#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// The components of the flux between two neighbouring breakpoints of any of them.
using Span = std::vector<Piece>;

std::vector<Span> spans(const FittedFlux& flux) {
  const std::vector<double> points =
      common_breakpoints(flux.components, flux.components.front().domain());
  std::vector<Span> result(points.size() - 1);
  for (std::size_t k = 0; k < result.size(); ++k) {
    for (const Piecewise& f : flux.components) result[k].push_back(f.on(points[k], points[k + 1]));
  }
  return result;
}

Piece dot(const Vector3& normal, const Span& span) {
  Piece g{span[0].from, span[0].to, {}};
  const std::size_t first_axis = 3 - span.size();
  for (std::size_t a = 0; a < span.size(); ++a) {
    g.polynomial.add(normal[first_axis + a], span[a].polynomial);
  }
  return g;
}

struct Sample {
  double u;
  double g;
};

/// Points between which g is monotone.
std::vector<Sample> knots(const std::vector<Span>& spans, const Vector3& normal) {
  std::vector<Sample> points;
  for (const Span& span : spans) {
    const Piece g = dot(normal, span);
    if (points.empty()) points.push_back({g.from, g.polynomial(-1)});
    for (const double s : g.polynomial.derivative().sign_changes()) {
      points.push_back({std::min(g.position(s), g.to), g.polynomial(s)});
    }
    points.push_back({g.to, g.polynomial(1)});
  }
  return points;
}

/// A turn counts once g has moved back by more than `noise`, so flat stretches and double zeros of
/// g' make no sonic points.
Splitting split_at_turns(const std::vector<Sample>& knots, const Vector3& normal, double noise) {
  Splitting splitting{.normal = normal, .sonic_points = {}, .constants = {0.0}};
  Sample extreme = knots.front();
  const auto moved =
      std::ranges::find_if(knots, [&](Sample p) { return std::abs(p.g - extreme.g) > noise; });
  splitting.first_rises = moved == knots.end() || moved->g > extreme.g;
  double sign = splitting.first_rises ? 1 : -1;
  for (const Sample& point : std::span(moved, knots.end())) {
    const double advance = sign * (point.g - extreme.g);
    if (advance < -noise) {
      splitting.sonic_points.push_back(extreme.u);
      splitting.constants.push_back(splitting.constants.back() + sign * extreme.g);
      sign = -sign;
      extreme = point;
    } else if (advance > 0) {
      extreme = point;
    }
  }
  return splitting;
}

/// The larger of `known` and the maximum of |piece| on [from, to].
double raise_maximum(double known, const Piece& piece, double from, double to) {
  const Polynomial p = piece.polynomial.restricted(piece.local(from), piece.local(to));
  if (p.norm() <= known) return known;
  known = std::max({known, std::abs(p(-1)), std::abs(p(1))});
  for (const double s : p.derivative().sign_changes()) known = std::max(known, std::abs(p(s)));
  return known;
}

}  // namespace

std::size_t Splitting::segment(double u) const {
  return std::ranges::lower_bound(sonic_points, u) - sonic_points.begin();
}

bool Splitting::varies(bool increasing, Interval range) const {
  const std::size_t k = segment(range.high);
  return range.width() > 0 &&
         (rises(k) == increasing || (k > 0 && sonic_points[k - 1] > range.low));
}

void Splitting::join(const FittedFlux& flux) {
  const std::size_t first_axis = 3 - flux.components.size();
  constants.assign(1, 0.0);
  for (std::size_t k = 0; k < sonic_points.size(); ++k) {
    double g = 0;
    for (std::size_t a = first_axis; a < 3; ++a)
      g += normal[a] * flux.components[a - first_axis](sonic_points[k]);
    constants.push_back(constants.back() + (rises(k) ? g : -g));
  }
}

SplitFlux SplitFlux::carrying(FittedFlux other) const {
  SplitFlux result = *this;
  result.leader_ = leader();
  result.flux_ = std::move(other);
  for (Splitting& splitting : result.splittings_) splitting.join(result.flux_);
  return result;
}

SplitFlux::SplitFlux(FittedFlux flux, std::span<const Vector3> normals, const Execution& execution)
    : flux_(std::move(flux)), splittings_(normals.size()) {
  const std::vector<Span> all = spans(flux_);
  const std::size_t first_axis = 3 - flux_.components.size();
  Vector3 noise{};
  for (std::size_t a = first_axis; a < 3; ++a) {
    noise[a] = 8 * epsilon * flux_.components[a - first_axis].norm();
  }
  ThreadPool pool(execution, normals.size() > 3 ? std::ssize(normals) : 1);
  pool.for_each(std::ssize(normals), [&](Index k, int) {
    const Vector3& n = normals[k];
    double total_noise = 0;
    for (int a = 0; a < 3; ++a) total_noise += std::abs(n[a]) * noise[a];
    splittings_[k] = split_at_turns(knots(all, n), n, total_noise);
  });
}

double SplitFlux::max_speed(std::span<const double> factors, Interval range) const {
  // Between sonic points the sum is m·f' with m = Σ ±factor n, and each one flips a sign in m.
  struct Flip {
    double u;
    std::size_t direction;
    double change;
  };
  std::vector<Flip> flips;
  for (std::size_t n = 0; n < splittings_.size(); ++n) {
    const Splitting& splitting = splittings_[n];
    flips.push_back({-infinity, n, splitting.first_rises ? 1.0 : -1.0});
    for (std::size_t k = 0; k < splitting.sonic_points.size(); ++k) {
      flips.push_back({splitting.sonic_points[k], n, splitting.rises(k) ? -2.0 : 2.0});
    }
  }
  std::ranges::stable_sort(flips, {}, &Flip::u);
  flips.push_back({infinity, 0, 0});

  const Interval domain = flux_.components.front().domain();
  range = {std::min(range.low, domain.high), std::max(range.high, domain.low)};
  Vector3 m{};
  double fastest = 0;
  auto flip = flips.begin();
  for (const Span& span : spans(flux_)) {
    const double end = std::min(span[0].to, range.high);
    for (double from = std::max(span[0].from, range.low); from <= end;) {
      for (; flip->u <= from; ++flip) {
        const double factor = flip->change * factors[flip->direction];
        for (int a = 0; a < 3; ++a) m[a] += factor * splittings_[flip->direction].normal[a];
      }
      const double to = std::min(flip->u, end);
      fastest = raise_maximum(fastest, dot(m, span).derivative(), from, to);
      if (to == end) break;
      from = to;
    }
  }
  return fastest;
}

void split(const Flux& flux, std::span<const double> direction, std::span<const double> u,
           std::span<double> increasing_part, std::span<double> decreasing_part,
           const Execution& execution) {
  if (std::ssize(direction) != flux.dimension()) {
    refuse("direction has ", direction.size(), " entries, but the flux has dimension ",
           flux.dimension());
  }
  if (increasing_part.size() != u.size() || decreasing_part.size() != u.size()) {
    refuse("the parts must have the size of u");
  }
  if (u.empty()) return;
  Vector3 normal{};
  std::ranges::copy(direction, normal.end() - flux.dimension());

  const Interval range = finite_range(u, "u", execution);
  double anchor = 0;
  FittedFlux fitted;
  try {
    fitted = flux.fit({std::min(range.low, 0.0), std::max(range.high, 0.0)}, 0);
  } catch (const std::invalid_argument&) {
    anchor = std::clamp(0.0, range.low, range.high);
    fitted = flux.fit(range, 0);
  }
  double level = 0;
  for (int a = 0; a < flux.dimension(); ++a) level += direction[a] * fitted.levels[a];
  const SplitFlux split_flux(std::move(fitted), {&normal, 1}, execution);
  const FluxTables tables(split_flux.flux());
  const Splitting& splitting = split_flux.splittings().front();

  // The tables give g⁺ and -g⁻ up to a constant.
  double unused = 0;
  double at_anchor = 0;
  tables.parts(splitting, {&anchor, 1}, {&unused, 1}, {&at_anchor, 1});
  for_chunks(std::ssize(u), execution, [&](Index first, Index count) {
    const auto up = increasing_part.subspan(first, count);
    const auto down = decreasing_part.subspan(first, count);
    tables.parts(splitting, u.subspan(first, count), up, down);
    for (double& value : up) value += level - at_anchor;
    for (double& value : down) value = at_anchor - value;
  });
}

}  // namespace upwindx
