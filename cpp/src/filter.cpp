#include "upwindx/filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <ranges>
#include <utility>

#include "errors.hpp"
#include "gauss.hpp"
#include "profile_fit.hpp"

namespace upwindx {
namespace {

/// ∫ r^power piece(r) dr over [from, to], for power 0 or 1.
double integral(const Piece& piece, int power, double from, double to) {
  const double radius = (to - from) / 2;
  double sum = 0;
  for (const auto& [s, weight] : gauss_rule(piece.polynomial.degree() + power)) {
    const double r = from + (s + 1) * radius;
    sum += weight * piece(r) * (power == 0 ? 1 : r);
  }
  return sum * radius;
}

double integral_beyond(const Piecewise& body, int power, double r) {
  double sum = 0;
  for (auto piece = body.pieces.rbegin(); piece != body.pieces.rend() && piece->to > r; ++piece) {
    sum += integral(*piece, power, std::max(r, piece->from), piece->to);
  }
  return sum;
}

/// The body of r ↦ Φ(r/stretch)/(stretch mass).
Piecewise rescaled(Piecewise body, double stretch, double mass) {
  for (Piece& piece : body.pieces) {
    piece.from *= stretch;
    piece.to *= stretch;
    for (double& c : piece.polynomial.coefficients) c /= stretch * mass;
  }
  std::erase_if(body.pieces, [](const Piece& piece) { return piece.from == piece.to; });
  return body;
}

}  // namespace

double Profile::mass_beyond(double r) const { return tail_mass + integral_beyond(body, 0, r); }

double Profile::moment_beyond(double r) const { return tail_moment + integral_beyond(body, 1, r); }

Filter::Filter(Profile profile) : original_mass_(profile.atom + profile.mass_beyond(0)) {
  if (!(original_mass_ > 0)) refuse_massless_filter();
  if (original_mass_ == infinity) refuse("the mass of the filter profile overflows");
  profile.atom /= original_mass_;
  profile.body = rescaled(std::move(profile.body), 1, original_mass_);
  profile.tail_mass /= original_mass_;
  profile.tail_moment /= original_mass_;
  profile_ = std::make_shared<const Profile>(std::move(profile));
}

Filter Filter::dirac() { return Filter(Profile{.atom = 1, .body = {}}); }

Filter Filter::from_function(const Function& profile, double alpha, double support) {
  return Filter(fit_profile(profile, support)).scaled(alpha);
}

Filter Filter::from_table(const std::vector<double>& r, const std::vector<double>& values,
                          double alpha) {
  if (r.size() < 2 || r.size() != values.size() || r.front() != 0) {
    refuse("a filter table needs at least 2 points (r, value), starting at r = 0");
  }
  for (std::size_t k = 0; k < r.size(); ++k) {
    if (!std::isfinite(r[k]) || !std::isfinite(values[k]) || (k > 0 && r[k] < r[k - 1])) {
      refuse("a filter table needs finite numbers, with r in increasing order");
    }
    if (values[k] < 0) refuse_negative_filter(r[k], values[k]);
    if (k > 0 && values[k] > values[k - 1] * (1 + 4 * epsilon)) {
      refuse_increasing_filter(r[k - 1], values[k - 1], r[k], values[k]);
    }
  }
  return Filter(Profile{.body = Piecewise::linear(r, values)}).scaled(alpha);
}

Filter Filter::scaled(double alpha) const {
  if (!(alpha > 0 && alpha < infinity)) refuse("alpha must be positive and finite, not ", alpha);
  Filter result = *this;
  result.alpha_ = alpha;
  return result;
}

double Filter::reach(double mass) const {
  const std::vector<Piece>& pieces = profile_->body.pieces;
  double beyond = profile_->tail_mass;
  for (const Piece& piece : std::views::reverse(pieces)) {
    const double whole = integral(piece, 0, piece.from, piece.to);
    if (beyond + whole > mass) {
      Interval bracket{piece.from, piece.to};
      for (int halving = 0; halving < 20; ++halving) {
        const double r = bracket.low + bracket.width() / 2;
        (beyond + integral(piece, 0, r, piece.to) > mass ? bracket.low : bracket.high) = r;
      }
      return bracket.high;
    }
    beyond += whole;
  }
  return 0;
}

double Filter::distance(const Filter& other) const {
  if (profile_ == other.profile_ && alpha_ == other.alpha_) return 0;
  if (profile_->body.pieces.empty() || other.profile_->body.pieces.empty()) {
    return first_moment() + other.first_moment();
  }
  const double ratio = other.alpha_ / alpha_;
  const std::array<Piecewise, 2> bodies{profile_->body, rescaled(other.profile_->body, ratio, 1)};
  const double end = std::min(bodies[0].domain().high, bodies[1].domain().high);
  const double beyond =
      profile_->moment_beyond(end) - ratio * other.profile_->moment_beyond(end / ratio);
  if (!std::isfinite(beyond)) return infinity;

  double sum = std::abs(beyond);
  const std::vector<double> points = common_breakpoints(bodies, {0, end});
  for (std::size_t k = 1; k < points.size(); ++k) {
    Piece difference = bodies[0].on(points[k - 1], points[k]);
    difference.polynomial.add(-1, bodies[1].on(points[k - 1], points[k]).polynomial);
    std::vector<double> ends = difference.polynomial.sign_changes();
    ends.push_back(1);
    double from = difference.from;
    for (const double s : ends) {
      const double to = difference.position(s);
      sum += std::abs(integral(difference, 1, std::exchange(from, to), to));
    }
  }
  return alpha_ * sum;
}

}  // namespace upwindx
