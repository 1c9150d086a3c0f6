// For left < right, u(ξ) minimises f(u) - ξ u between them: it is where the lower convex envelope
// of f has the slope ξ. The envelope is a chain of convex arcs of f, joined by chords, which are
// shocks.

#include "upwindx/riemann.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// A stretch of a piece on which f is convex. It may be a single point.
struct Arc {
  Piece f;
  Piece slope;
  Piece curvature;
  Interval u;
  double from_speed = -infinity;  ///< where it takes over the envelope

  double state(double speed) const {
    if (speed >= slope(u.high)) return u.high;
    if (speed <= slope(u.low)) return u.low;
    Interval bracket = u;
    double x = u.low + u.width() / 2;
    for (int round = 0; round < 200; ++round) {
      const double excess = slope(x) - speed;
      if (excess == 0) break;
      (excess < 0 ? bracket.low : bracket.high) = x;
      const double newton = x - excess / curvature(x);
      const double next = newton > bracket.low && newton < bracket.high
                              ? newton
                              : bracket.low + bracket.width() / 2;
      const double change = std::abs(next - x);
      x = next;
      if (change <= epsilon * u.width()) break;
    }
    return x;
  }
};

std::vector<Arc> convex_arcs(const Piecewise& f) {
  std::vector<Arc> arcs;
  for (const Piece& piece : f.pieces) {
    const Piece slope = piece.derivative();
    const Piece curvature = slope.derivative();
    std::vector<double> ends = curvature.polynomial.sign_changes();
    ends.push_back(1);
    double from = piece.from;
    for (const double s : ends) {
      const double to = s == 1 ? piece.to : piece.position(s);
      if (curvature(from + (to - from) / 2) > 0) {
        arcs.push_back({piece, slope, curvature, {from, to}});
      } else {
        for (const double end : {from, to}) arcs.push_back({piece, slope, curvature, {end, end}});
      }
      from = to;
    }
  }
  return arcs;
}

/// The slope of the line that touches both arcs from below. Each chord between the points where the
/// last slope touches them is a Newton step towards it.
double common_tangent(const Arc& left, const Arc& right, double gap) {
  if (right.u.low - left.u.high <= gap) {
    // They meet. Unless f bends downwards there, the second takes over where the first ends.
    if (right.u.width() == 0) return infinity;
    const double after = right.slope(right.u.low);
    if (left.u.width() == 0 || left.slope(left.u.high) <= after) return after;
  }
  double a = left.u.low;
  double b = right.u.high;
  double speed = 0;
  for (int round = 0; round < 60 && b - a > gap; ++round) {
    const double chord = (right.f(b) - left.f(a)) / (b - a);
    if (round > 0 && chord == speed) break;
    speed = chord;
    a = left.state(speed);
    b = right.state(speed);
  }
  return speed;
}

std::vector<Arc> lower_envelope(const Piecewise& f) {
  const double gap = 1e-13 * f.domain().width();
  std::vector<Arc> envelope;
  for (Arc& arc : convex_arcs(f)) {
    while (!envelope.empty()) {
      arc.from_speed = common_tangent(envelope.back(), arc, gap);
      if (arc.from_speed > envelope.back().from_speed) break;
      envelope.pop_back();
    }
    if (arc.from_speed < infinity) envelope.push_back(arc);
  }
  return envelope;
}

/// u ↦ -f(-u), which turns a falling step into a rising one.
Piecewise reflected(Piecewise f) {
  std::ranges::reverse(f.pieces);
  for (Piece& piece : f.pieces) {
    piece = {-piece.to, -piece.from, piece.polynomial};
    for (int k = 0; k <= piece.polynomial.degree(); k += 2) piece.polynomial.coefficients[k] *= -1;
  }
  return f;
}

}  // namespace

void riemann(const Flux& flux, double left, double right, std::span<const double> speeds,
             std::span<double> u, const Execution& execution) {
  if (flux.dimension() != 1) refuse("flux must have dimension 1, not ", flux.dimension());
  if (speeds.size() != u.size()) refuse("u must have the size of the speeds");
  const Interval range{std::min(left, right), std::max(left, right)};
  const Piecewise f = flux.fit(range, 0).components.front();
  const double sign = left <= right ? 1 : -1;
  const std::vector<Arc> envelope = lower_envelope(left <= right ? f : reflected(f));
  for_chunks(std::ssize(u), execution, [&](Index first, Index count) {
    for (Index k = first; k < first + count; ++k) {
      const auto after = std::ranges::upper_bound(envelope.begin() + 1, envelope.end(), speeds[k],
                                                  {}, &Arc::from_speed);
      u[k] = std::clamp(sign * std::prev(after)->state(speeds[k]), range.low, range.high);
    }
  });
}

}  // namespace upwindx
