#include "time/scan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "approximation/fit.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

constexpr Index gaps_per_part = 1024;
constexpr std::size_t most_samples = 1 << 17;

/// The distance of point k from the chord between its neighbours.
double bend(std::span<const double> x, std::span<const double> y, std::size_t k) {
  const double share = (x[k] - x[k - 1]) / (x[k + 1] - x[k - 1]);
  return std::abs(y[k] - y[k - 1] - share * (y[k + 1] - y[k - 1]));
}

}  // namespace

Table FunctionScan::up_to(double end, double from) {
  // It changes only when the run's length doubles. Its factor keeps it off round periods.
  const double spacing = std::ldexp(0.9137e-5, std::ilogb(end - start_));
  if (std::exchange(spacing_, spacing) != spacing) parts_.clear();
  if (!parts_.empty()) parts_.pop_back();  // it stopped at the last end
  for (Index k = std::ssize(parts_); first_time(k) < end; ++k)
    parts_.push_back(scan(first_time(k), std::min(first_time(k + 1), end)));
  std::vector<double> times;
  std::vector<double> values;
  for (const Part& part : std::span(parts_).subspan(part_at(from))) {
    times.insert(times.end(), part.times.begin(), part.times.end());
    values.insert(values.end(), part.values.begin(), part.values.end());
  }
  return {std::move(times), std::move(values)};
}

double FunctionScan::first_time(Index part) const {
  return start_ + static_cast<double>(part * gaps_per_part) * spacing_;
}

Index FunctionScan::part_at(double t) const {
  const auto after =
      std::ranges::upper_bound(parts_, t, {}, [](const Part& part) { return part.times.front(); });
  return std::max<Index>(after - parts_.begin() - 1, 0);
}

Interval FunctionScan::range() const {
  Interval all;
  for (const Part& part : parts_) all.include(part.range);
  return all;
}

double FunctionScan::error(Interval times) const {
  double largest = 0;
  for (Index k = part_at(times.low), last = part_at(times.high); k <= last; ++k)
    largest = std::max(largest, parts_[k].error);
  return largest;
}

std::vector<double> FunctionScan::sample(std::span<const double> times) const {
  std::vector<double> values = upwindx::sample(forcing_.opaque, times);
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isfinite(values[k]))
      refuse(forcing_.name, " is NaN or infinite at t = ", times[k], "; it must be finite");
  }
  return values;
}

FunctionScan::Part FunctionScan::scan(double from, double to) const {
  Part part{.gave_up = gave_up()};
  const auto gaps =
      static_cast<Index>(std::clamp(std::ceil((to - from) / spacing_), 2.0, 2.0 * gaps_per_part));
  for (Index k = 0; k <= gaps; ++k)
    part.times.push_back(std::lerp(from, to, static_cast<double>(k) / static_cast<double>(gaps)));
  part.values = sample(part.times);
  for (const double value : part.values) part.range.include(value);
  const auto tolerance = [&] {
    return 4e-4 * part.range.width() + 1e-10 * part.range.magnitude() + 1e-290;
  };
  const Part coarse = part;
  while (!part.gave_up && refine(part, tolerance()))
    part.gave_up = part.times.size() > most_samples;
  if (part.gave_up) return {coarse.times, coarse.values, coarse.range, infinity, true};

  // What is still steep is a jump. A point in the middle of a flat stretch tells nothing.
  Part kept{{from}, {part.values.front()}, part.range};
  const std::vector<double>& x = part.times;
  const std::vector<double>& y = part.values;
  for (std::size_t k = 1; k < x.size(); ++k) {
    const double off = k + 1 < x.size() ? bend(x, y, k) : 0;
    if (off <= tolerance()) kept.error = std::max(kept.error, off);
    if (k + 1 < x.size() && y[k - 1] == y[k] && y[k] == y[k + 1]) continue;
    if (x[k] - x[k - 1] <= 8 * epsilon * std::max(std::abs(x[k]), spacing_) &&
        std::abs(y[k] - y[k - 1]) > tolerance()) {
      kept.times.push_back(x[k]);
      kept.values.push_back(y[k - 1]);
    }
    kept.times.push_back(x[k]);
    kept.values.push_back(y[k]);
  }
  return kept;
}

/// Halves the gaps beside each bend. Returns whether there were any.
bool FunctionScan::refine(Part& part, double tolerance) const {
  const std::vector<double> x = std::exchange(part.times, {});
  const std::vector<double> y = std::exchange(part.values, {});
  const auto bends = [&](std::size_t k) {
    return k > 0 && k + 1 < x.size() && bend(x, y, k) > tolerance;
  };
  std::vector<double> middles;
  for (std::size_t k = 1; k < x.size(); ++k) {
    const double middle = x[k - 1] + (x[k] - x[k - 1]) / 2;
    const bool has_room =
        x[k - 1] < middle && middle < x[k] && x[k] - x[k - 1] > epsilon * spacing_;
    if (has_room && y[k] != y[k - 1] && (bends(k - 1) || bends(k))) middles.push_back(middle);
  }
  const std::vector<double> found = middles.empty() ? middles : sample(middles);
  for (std::size_t k = 0, j = 0; k < x.size(); ++k) {
    if (j < middles.size() && middles[j] < x[k]) {
      part.times.push_back(middles[j]);
      part.values.push_back(found[j]);
      part.range.include(found[j++]);
    }
    part.times.push_back(x[k]);
    part.values.push_back(y[k]);
  }
  return !middles.empty();
}

}  // namespace upwindx
