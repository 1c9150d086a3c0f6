#include "filter/radial.hpp"

#include <algorithm>
#include <cmath>

#include "approximation/gauss.hpp"
#include "support/box.hpp"
#include "support/errors.hpp"
#include "support/reversed.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

constexpr double most_offsets = 3e7;

/// ∫ r^(d-1) piece(r) dr over [from, piece.to].
double shell_mass(const Piece& piece, int dimension, double from) {
  double sum = 0;
  for (const auto& [s, weight] : gauss_rule(piece.polynomial.degree() + 2)) {
    const double r = from + (s + 1) * (piece.to - from) / 2;
    sum += weight * piece(r) * std::pow(r, dimension - 1);
  }
  return sum * (piece.to - from) / 2;
}

/// In units of α: where all but that share of the mass ends.
double cut_radius(const Piecewise& body, int dimension, double share) {
  double allowed = 0;
  for (const Piece& piece : body.pieces)
    allowed += share * shell_mass(piece, dimension, piece.from);
  for (const Piece& piece : reversed(body.pieces)) {
    if (const double whole = shell_mass(piece, dimension, piece.from); whole <= allowed) {
      allowed -= whole;
      continue;
    }
    Interval bracket{piece.from, piece.to};
    for (int halving = 0; halving < 20; ++halving) {
      const double r = bracket.low + bracket.width() / 2;
      (shell_mass(piece, dimension, r) > allowed ? bracket.low : bracket.high) = r;
    }
    return bracket.high;
  }
  return 0;
}

/// Integrates a profile over boxes with no negative coordinate, in units of α.
class RadialIntegral {
 public:
  RadialIntegral(const Piecewise& body, int dimension, double radius, double least)
      : body_(body), first_axis_(3 - dimension), radius_(radius), least_(least) {
    const double top = body(std::min(least, radius / 2));
    for (std::size_t k = 0; k < body.pieces.size(); ++k) {
      const Piece& piece = body.pieces[k];
      const bool last = k + 1 == body.pieces.size();
      const double jump = piece(piece.to) - (last ? 0 : body.pieces[k + 1](piece.to));
      const double kink =
          piece.derivative()(piece.to) - (last ? 0 : body.pieces[k + 1].derivative()(piece.to));
      if (std::abs(jump) + std::abs(kink) * least > 1e-7 * top) edges_.push_back(piece.to);
    }
  }

  double over(const Vector3& low, const Vector3& high) const {
    const double near = std::hypot(low[0], low[1], low[2]);
    const double far = std::hypot(high[0], high[1], high[2]);
    if (near >= radius_) return 0;
    // Round-off must not settle a tie, or the weights would be noisy in α.
    constexpr double more = 1 + 1e-9;
    int widest = 2;
    for (int a = first_axis_; a < 2; ++a)
      widest = high[a] - low[a] > more * (high[widest] - low[widest]) ? a : widest;
    const double size = high[widest] - low[widest];
    const auto edge = std::ranges::upper_bound(edges_, near);
    const bool is_cut = edge != edges_.end() && *edge < far && size > more * least_;
    // The profile may have a cusp or a pole at 0.
    if (!is_cut && more * size < std::max({near / 2, least_ / 256}) && more * size < 0.5 + near / 8)
      return gauss(low, high);
    Vector3 middle_low = low;
    Vector3 middle_high = high;
    middle_low[widest] = middle_high[widest] = low[widest] + size / 2;
    return over(low, middle_high) + over(middle_low, high);
  }

 private:
  double gauss(const Vector3& low, const Vector3& high) const {
    const std::span<const GaussNode> rule = gauss_rule(5);
    const Tiling points{{first_axis_ == 0 ? 3 : 1, 3, 3}, {1, 1, 1}};
    double sum = 0;
    for (Index k = 0; k < points.size(); ++k) {
      const Index3 index{k / 9, k / 3 % 3, k % 3};
      double weight = 1;
      double square = 0;
      for (int a = first_axis_; a < 3; ++a) {
        const double x = std::lerp(low[a], high[a], (rule[index[a]].position + 1) / 2);
        weight *= rule[index[a]].weight * (high[a] - low[a]) / 2;
        square += x * x;
      }
      if (square < radius_ * radius_) sum += weight * body_(std::sqrt(square));
    }
    return sum;
  }

  const Piecewise& body_;
  int first_axis_;
  double radius_;
  double least_;               ///< the size down to which a box across an edge is halved
  std::vector<double> edges_;  ///< where it jumps or has a kink
};

}  // namespace

std::vector<Tap> radial_weights(const Filter& filter, const Grid& grid, double tolerance,
                                const Execution& execution) {
  const Profile& profile = filter.profile();
  if (profile.body.pieces.empty()) return {{{}, 1}};
  const int d = grid.dimension();
  const double radius = cut_radius(profile.body, d, tolerance / 8);
  Vector3 h{};
  Index3 counts{1, 1, 1};
  double offsets = 1;
  double narrowest = radius;
  for (int a = grid.first_axis(); a < 3; ++a) {
    h[a] = grid.spacing()[a] / filter.alpha();
    narrowest = std::min(narrowest, h[a]);
    const double count = std::ceil(radius / h[a] + 0.5);
    offsets *= 2 * count;
    if (!(offsets < most_offsets)) {
      refuse("a radial kernel reaches ", text_of_digits(radius * filter.alpha(), 3),
             ", which covers over 3e7 cells; give its filter a support, or raise the tolerance");
    }
    counts[a] = static_cast<Index>(count);
  }
  const RadialIntegral integral(profile.body, d, radius, narrowest / (d == 2 ? 32 : 4));
  const Tiling cells{counts, {1, 1, 1}};
  std::vector<double> masses(cells.size());
  ThreadPool(execution, cells.size() / 512)
      .for_each(ceil_div(cells.size(), 64), [&](Index some, int) {
        for (Index k = 64 * some; k < std::min(64 * (some + 1), cells.size()); ++k) {
          Vector3 low{};
          Vector3 high{};
          for (int a = grid.first_axis(); a < 3; ++a) {
            const auto middle = static_cast<double>(cells[k].origin[a]);
            low[a] = std::max(middle - 0.5, 0.0) * h[a];
            high[a] = (middle + 0.5) * h[a];
          }
          masses[k] =
              d > 1 ? integral.over(low, high)
                    : (k == 0 ? 1 : profile.mass_beyond(low[2])) - profile.mass_beyond(high[2]);
        }
      });
  // The cells at 0 along an axis come twice, once for each half.
  std::vector<Tap> taps;
  long double total = 0;
  for (Index k = 0; k < cells.size(); ++k) {
    for (Index signs = 0; masses[k] > 0 && signs < Index{1} << d; ++signs) {
      Index3 offset = cells[k].origin;
      for (int a = 0; a < 3; ++a) offset[a] *= (signs >> (2 - a) & 1) != 0 ? -1 : 1;
      taps.push_back({offset, masses[k]});
      total += masses[k];
    }
  }
  for (Tap& tap : taps) tap.weight = static_cast<double>(tap.weight / total);
  return taps;
}

}  // namespace upwindx
