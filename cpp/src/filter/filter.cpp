#include "upwindx/filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "approximation/gauss.hpp"
#include "filter/profile_fit.hpp"
#include "support/errors.hpp"
#include "support/reversed.hpp"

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

/// ∫ piece(r) exp(-i k r) dr.
std::complex<double> oscillating_integral(Piece piece, double k) {
  std::complex<double> sum = 0;
  const double phase = std::abs(k) * piece.radius();
  if (phase > 256) {
    // By parts, which ends with the polynomial's last derivative.
    std::complex<double> factor = 1;
    for (int order = piece.polynomial.degree(); order >= 0; --order, piece = piece.derivative()) {
      factor /= std::complex<double>(0, k);
      sum += factor * (piece.polynomial(-1) * std::polar(1.0, -k * piece.from) -
                       piece.polynomial(1) * std::polar(1.0, -k * piece.to));
    }
    return sum;
  }
  const int parts = 4 + static_cast<int>(phase);
  for (int part = 0; part < parts; ++part) {
    for (const auto& [s, weight] : gauss_rule(31)) {
      const double local = (2 * part + 1 + s) / parts - 1;
      sum += weight * piece.polynomial(local) * std::polar(1.0, -k * piece.position(local));
    }
  }
  return sum * piece.radius() / static_cast<double>(parts);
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
  for (const Piece& piece : reversed(pieces)) {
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

std::optional<double> Filter::exponential_rate() const {
  constexpr double slack = 1e-13;  // the fit is better than this
  const Profile& profile = *profile_;
  if (profile.atom != 0) return {};
  // The fit is at its best near 0, so the moment only says where to look.
  const double r = profile.moment_beyond(0);
  if (!(r < profile.body.domain().high)) return {};
  const double rate = std::log(profile.body(0) / profile.body(r)) / r;
  if (!(std::exp(-rate * profile.body.domain().high) < slack)) return {};
  for (const Piece& piece : profile.body.pieces) {
    for (int k = -16; k <= 16; ++k) {
      const double s = k / 16.0;
      const double error = piece.polynomial(s) - rate * std::exp(-rate * piece.position(s));
      if (!(std::abs(error) <= slack * rate)) return {};
    }
  }
  return rate;
}

std::complex<double> Filter::fourier_transform(double wavenumber) const {
  if (wavenumber == 0) return 1;
  std::complex<double> sum = profile_->atom;
  for (const Piece& piece : profile_->body.pieces)
    sum += oscillating_integral(piece, wavenumber * alpha_);
  return sum;
}

Filter Filter::tail_filter() const {
  const double moment = profile_->moment_beyond(0);
  if (!(moment > 0 && moment < infinity))
    refuse("the filter must have a finite, positive first moment");
  Profile tail{.body = profile_->body};
  double beyond = profile_->tail_mass;
  for (Piece& piece : reversed(tail.body.pieces)) {
    const Polynomial primitive = piece.polynomial.antiderivative();
    piece.polynomial = {{beyond + piece.radius() * primitive(1)}};
    piece.polynomial.add(-piece.radius(), primitive);
    beyond = piece.polynomial(-1);
  }
  tail.tail_mass = profile_->tail_moment - tail.body.domain().high * profile_->tail_mass;
  tail.tail_moment = tail.tail_mass > 0 ? infinity : 0;
  return Filter(std::move(tail)).scaled(alpha_);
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
