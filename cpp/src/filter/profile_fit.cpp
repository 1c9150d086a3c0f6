#include "filter/profile_fit.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "approximation/fit.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

// The scan covers 2^±160, and the body up to 64 octaves on either side of where the mass lies.
// Beyond the body a profile is continued as a power of r.
constexpr int scanned_octaves = 160;
constexpr int body_octaves = 64;

/// Throws unless the values, at increasing r, are non-negative and non-increasing up to `noise(r)`.
template <class Noise>
void require_filter_shape(std::span<const double> r, std::span<const double> values, Noise noise) {
  for (std::size_t k = 0; k < r.size(); ++k) {
    if (values[k] < -noise(r[k])) refuse_negative_filter(r[k], values[k]);
  }
  for (std::size_t k = 1; k < r.size(); ++k) {
    if (values[k] - values[k - 1] > noise(r[k]) + 1e-12 * values[k - 1]) {
      refuse_increasing_filter(r[k - 1], values[k - 1], r[k], values[k]);
    }
  }
}

/// The profile at radii that double from one to the next.
struct Scan {
  std::vector<double> r;
  std::vector<double> values;
  int peak = 0;  ///< the octave with the most mass

  Scan(const Function& profile, double support) {
    for (int k = -scanned_octaves; k <= scanned_octaves && std::ldexp(1.0, k) < support; ++k) {
      r.push_back(std::ldexp(1.0, k));
    }
    if (r.size() < body_octaves) refuse("support is ", support, ", too small; scale with alpha");
    if (r.back() * 2 >= support) r.push_back(support);
    values = sample(profile, r);
    for (int k = 0; k <= last(); ++k) {
      if (std::isfinite(values[k]) && !(mass(k) <= mass(peak))) peak = k;
    }
  }

  int last() const { return static_cast<int>(r.size()) - 1; }
  double mass(int k) const { return r[k] * values[k]; }
  /// The p of a profile like r^-p between the radii k and k + 1.
  double exponent(int k) const {
    return std::log(values[k] / values[k + 1]) / std::log(r[k + 1] / r[k]);
  }
};

void check_scan(const Scan& scan) {
  // Far out, formulas overflow; near 0, they cancel. Only errors that carry mass count.
  const int unit = std::min(scanned_octaves, scan.last());
  const int from = std::max(0, unit - 8);
  const int count = std::min(scan.last(), unit + 8) - from + 1;
  double size = 0;
  for (int k = from; k < from + count; ++k) size = std::max(size, std::abs(scan.mass(k)));
  require_filter_shape(std::span(scan.r).subspan(from, count),
                       std::span(scan.values).subspan(from, count),
                       [&](double r) { return 1e-12 * size / r; });
  const double mass = scan.mass(scan.peak);
  require_filter_shape(scan.r, scan.values, [&](double r) { return 1e-12 * std::abs(mass) / r; });
  if (!std::isfinite(mass))
    refuse("filter profile is NaN or infinite; it must be finite for r > 0");
  if (mass <= 0) refuse_massless_filter();
}

/// Where the body ends, with what lies beyond it put into `result`.
int find_end(const Scan& scan, double support, Profile& result) {
  const double moment = scan.r[scan.peak] * scan.mass(scan.peak);
  const int limit = std::min(scan.last(), scan.peak + body_octaves);
  int end = limit;
  while (end > scan.peak + 1 && !(scan.r[end - 1] * scan.mass(end - 1) > 1e-18 * moment)) --end;
  if (end < limit || scan.r[end] == support || scan.values[end] <= 0) return end;
  const double p = scan.exponent(end - 1);
  if (p < 1 + 1e-9) {
    refuse("filter profile has infinite mass: it must decay faster than 1/r, or have a support");
  }
  result.tail_mass = scan.mass(end) / (p - 1);
  result.tail_moment = p > 2 + 1e-9 ? scan.r[end] * scan.mass(end) / (p - 2) : infinity;
  return end;
}

/// For a profile that is not finite at 0: the radius below which it is taken as a constant and an
/// atom, which go into `result`.
int find_singular_start(const Scan& scan, Profile& result) {
  const auto negligible = [&](int k) {
    return scan.r[k] * (scan.values[k] - scan.values[k + 1]) < 2 * epsilon * scan.mass(scan.peak);
  };
  const int floor = std::max(0, scan.peak - body_octaves);
  int start = floor;
  while (start < scan.peak && negligible(start)) ++start;
  if (start == floor) {
    const double p = scan.exponent(start);
    if (p > 1 - 1e-9) {
      refuse("filter profile has infinite mass: near r = 0 it must grow more slowly than 1/r");
    }
    result.atom = scan.mass(start) * p / (1 - p);
  }
  result.body.pieces.push_back({0, scan.r[start], {{scan.values[start]}}});
  return start;
}

void append_fit(const Function& profile, Interval part, double mass, double floor,
                Piecewise& body) {
  const Survey survey(profile, part, 256);
  const double tolerance = std::max(2 * survey.noise, floor);
  require_filter_shape(survey.x, survey.y,
                       [&](double) { return 4 * tolerance + 1e-12 * mass / part.high; });
  const Fit fit = fit_pieces(profile, survey, 0, tolerance, Jumps::allowed);
  if (fit.outcome != Fit::Outcome::complete) {
    refuse("filter profile is too noisy or has too many kinks near r = ", fit.stopped_at,
           "; give it as a table");
  }
  body.pieces.insert(body.pieces.end(), fit.function.pieces.begin(), fit.function.pieces.end());
}

}  // namespace

Profile fit_profile(const Function& profile, double support) {
  if (!(support > 0)) refuse("support must be positive, not ", support);
  const Scan scan(profile, support);
  check_scan(scan);
  const Function finite = [&](std::span<const double> r, std::span<double> values) {
    profile(r, values);
    for (std::size_t k = 0; k < r.size(); ++k) {
      if (std::isfinite(values[k])) continue;
      refuse("filter profile is ", std::isnan(values[k]) ? "NaN" : "infinite", " at r = ", r[k],
             "; it must be finite for r > 0");
    }
  };

  Profile result;
  const double mass = scan.mass(scan.peak);
  const double zero = 0;
  const double top = sample(profile, {&zero, 1})[0];
  int start = scan.peak;
  while (start >= 0 && !(scan.values[start] <= top && top <= 4 * scan.values[start])) --start;
  if (start >= 0) {
    append_fit(finite, {0, scan.r[start]}, mass, 0, result.body);
  } else {
    start = find_singular_start(scan, result);
  }
  const int end = find_end(scan, support, result);
  for (int k = start; k < end; ++k) {
    // Far from its peak an octave only needs the right mass, and formulas like (1 - e^-r)/r or
    // 1 - tanh r cannot give more. But a heavy tail holds the first moment, and gets full accuracy.
    const bool light_tail = k > scan.peak + 1 && end - scan.peak <= 12;
    const double mass_error = mass * (k < scan.peak ? 2e-15 : (light_tail ? 1e-14 : 0));
    const double floor = std::max(mass_error / scan.r[k], std::numeric_limits<double>::min());
    append_fit(finite, {scan.r[k], scan.r[k + 1]}, mass, floor, result.body);
  }
  return result;
}

void refuse_negative_filter(double r, double value) {
  refuse("filter profile is negative (", value, " at r = ", r,
         "); it must be non-negative, so give it a support if it ends before that");
}

void refuse_increasing_filter(double r, double value, double next_r, double next_value) {
  refuse("filter profile is increasing, from ", value, " at r = ", r, " to ", next_value,
         " at r = ", next_r, "; it must be non-increasing");
}

void refuse_massless_filter() {
  refuse("filter profile has no mass; it must be positive near r = 0");
}

}  // namespace upwindx
