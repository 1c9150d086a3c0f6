#include "approximation/fit.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>

namespace upwindx {
namespace {

// A trial interpolates at degree 32 and keeps at most 26; the rest measures its error.
constexpr int trial_degree = 32;
constexpr int max_degree = 26;
// Limits the cancellation in Horner's rule to about two digits.
constexpr double max_cancellation = 256;

using Values = Eigen::Matrix<double, trial_degree + 1, 1>;
using Transform = Eigen::Matrix<double, trial_degree + 1, trial_degree + 1>;

struct Chebyshev {
  Values nodes;
  Transform from_values = Transform::Zero();
  Transform to_monomials = Transform::Zero();

  Chebyshev() {
    constexpr int n = trial_degree;
    const auto halved = [](int k) { return k == 0 || k == n ? 0.5 : 1.0; };
    const auto cosine = [](int k) { return std::cos(std::numbers::pi * (k % (2 * n)) / n); };
    for (int j = 0; j <= n; ++j) {
      nodes[j] = cosine(n - j);
      for (int k = 0; k <= n; ++k) {
        from_values(k, j) = 2 * halved(j) * halved(k) * cosine(k * (n - j)) / n;
      }
    }
    to_monomials(0, 0) = to_monomials(1, 1) = 1;
    for (int k = 2; k <= n; ++k) {
      to_monomials.col(k) = -to_monomials.col(k - 2);
      to_monomials.col(k).tail(n) += 2 * to_monomials.col(k - 1).head(n);
    }
  }
};

/// The typical size of the random part of the values, from tenth differences over short clusters
/// of points, as in Moré and Wild's noise estimate. The median passes over clusters with a kink.
/// Cancellation can make one end far noisier than the rest, so the worst clusters count too, if
/// they are below `round_off` and thus hold no kink.
double measured_noise(const Function& function, Interval domain, double round_off) {
  constexpr int clusters = 33;
  constexpr int length = 13;
  constexpr int order = 10;
  constexpr double amplification = 430;  // the root of binomial(2 order, order)
  std::vector<double> x;
  for (int c = 0; c < clusters; ++c) {
    for (int k = 0; k < length; ++k) {
      x.push_back(domain.low + domain.width() * ((c + 0.382) / clusters + 3.7e-6 * k));
    }
  }
  std::vector<double> y = sample(function, x);
  std::vector<double> levels;
  for (auto cluster = y.begin(); cluster != y.end(); cluster += length) {
    for (int pass = 1; pass <= order; ++pass) {
      for (int k = 0; k < length - pass; ++k) cluster[k] = cluster[k + 1] - cluster[k];
    }
    levels.push_back(std::max({std::abs(cluster[0]), std::abs(cluster[1]), std::abs(cluster[2])}));
  }
  std::ranges::sort(levels);
  const auto quiet = std::ranges::upper_bound(levels, round_off * amplification) - levels.begin();
  return std::max(levels[clusters / 2], quiet > 1 ? levels[quiet - 2] : 0) / amplification;
}

struct Trial {
  std::optional<Piece> piece;
  double excess = 0;  ///< for a failure, the error over the tolerance
};

class Fitter {
 public:
  Fitter(const Function& function, const Survey& survey, double level, double tolerance)
      : function_(function), survey_(survey), level_(level), tolerance_(tolerance) {}

  /// The longest piece that starts at `from`, searching from a guess at its width.
  std::optional<Piece> longest(double from, double guess) const {
    const double end = survey_.domain.high;
    std::optional<Piece> best;
    double good = from;
    double bad = infinity;
    double excess = infinity;
    int degree = max_degree;
    for (double to = std::min(end, from + std::max(guess, resolution(from)));;) {
      Trial trial = attempt(from, to, degree);
      if (trial.piece) {
        best = std::move(trial.piece);
        good = to;
      } else {
        bad = to;
        excess = trial.excess;
      }
      if (good == end || bad - good <= resolution(good)) return best;
      const double gap = (bad - good) / (good - from);
      if (best && gap < 1.0 / 256) {
        // Closing in on a kink. A higher degree would only bend the piece around it.
        degree = best->polynomial.degree();
      } else if (gap < 1.0 / 8 && excess < 100) {
        return best;  // the error grows gently here, so there is no special point to find
      }
      to = bad == infinity ? std::min(end, from + 4 * (good - from)) : good + (bad - good) / 2;
    }
  }

  /// The narrowest interval at x that is worth telling apart.
  double resolution(double x) const {
    return epsilon * std::max(2 * std::abs(x), survey_.domain.width() / 16);
  }

 private:
  Trial attempt(double from, double to, int degree_limit) const {
    static const Chebyshev chebyshev;
    Piece piece{from, to, {}};
    Values x = chebyshev.nodes.unaryExpr([&](double s) { return std::min(piece.position(s), to); });
    x[trial_degree] = to;
    Values y;
    function_({x.data(), trial_degree + 1}, {y.data(), trial_degree + 1});
    y.array() -= level_;

    // The nodes are rounded too, which shows where the function is steep.
    const double spread = y.maxCoeff() - y.minCoeff();
    const double rounding = 16 * epsilon * Interval{from, to}.magnitude() / (to - from);
    const double tolerance = tolerance_ + spread * std::min(rounding, 1e-3);

    Values series = chebyshev.from_values * (y.array() - y[0]).matrix();
    series[0] += y[0];
    double error = series.tail(trial_degree - degree_limit).cwiseAbs().sum();
    if (error > tolerance) return {{}, error / tolerance};
    int degree = degree_limit;
    while (degree > 1 && error + std::abs(series[degree]) <= tolerance) {
      error += std::abs(series[degree--]);
    }
    series.tail(trial_degree - degree).setZero();
    const Values monomials = chebyshev.to_monomials * series;
    Polynomial& p = piece.polynomial;
    p.coefficients.assign(monomials.data(), monomials.data() + degree + 1);
    const double left = y[0] - p(-1);
    const double right = y[trial_degree] - p(1);
    p.add(0.5, {{right + left, right - left}});

    const double size =
        Interval{survey_.values.low - level_, survey_.values.high - level_}.magnitude();
    const double cancellation = p.norm() / (max_cancellation * std::max(size, spread));
    if (cancellation > 1) return {{}, cancellation};
    const double missed = survey_error(piece) / (4 * tolerance);
    if (missed > 1) return {{}, missed};
    return {std::move(piece)};
  }

  double survey_error(const Piece& piece) const {
    const auto& x = survey_.x;
    double error = 0;
    for (auto at = std::ranges::lower_bound(x, piece.from); at != x.end() && *at < piece.to; ++at) {
      error = std::max(error, std::abs(piece(*at) - (survey_.y[at - x.begin()] - level_)));
    }
    return error;
  }

  const Function& function_;
  const Survey& survey_;
  double level_;
  double tolerance_;
};

}  // namespace

std::vector<double> sample(const Function& function, std::span<const double> x) {
  std::vector<double> y(x.size());
  function(x, y);
  return y;
}

Survey::Survey(const Function& function, Interval domain, int intervals) : domain(domain) {
  for (int k = 0; k < intervals; ++k) x.push_back(domain.low + domain.width() / intervals * k);
  x.push_back(domain.high);
  y = sample(function, x);
  for (const double value : y) values.include(value);
  const double rounding = 8 * epsilon * values.magnitude();
  // What is rougher than this is part of the function, not noise in its evaluation.
  const double roughest = std::max(1e-4 * values.width(), 16 * rounding);
  noise = std::max(
      rounding, std::min(24 * measured_noise(function, domain, 1e-12 * values.width()), roughest));
}

Fit fit_pieces(const Function& function, const Survey& survey, double level, double tolerance,
               Jumps jumps) {
  const Fitter fitter(function, survey, level, tolerance);
  Fit fit;
  std::vector<Piece>& pieces = fit.function.pieces;
  double guess = infinity;
  while (pieces.empty() || pieces.back().to < survey.domain.high) {
    const double from = pieces.empty() ? survey.domain.low : pieces.back().to;
    fit.stopped_at = from;
    if (pieces.size() == Fit::max_pieces) {
      fit.outcome = Fit::Outcome::too_many_pieces;
      break;
    }
    if (std::optional<Piece> piece = fitter.longest(from, guess)) {
      guess = 2 * (piece->to - from);
      pieces.push_back(std::move(*piece));
    } else if (jumps == Jumps::allowed) {
      const double to = std::min(survey.domain.high, from + fitter.resolution(from));
      pieces.push_back({from, to, {{sample(function, {&to, 1})[0] - level}}});
    } else {
      fit.outcome = Fit::Outcome::jump;
      break;
    }
  }
  return fit;
}

}  // namespace upwindx
