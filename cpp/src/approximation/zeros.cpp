#include "approximation/zeros.hpp"

#include <algorithm>
#include <cmath>
#include <exception>

#include "approximation/fit.hpp"

namespace upwindx {
namespace {

constexpr int per_octave = 32;
constexpr int most_minima = 16;

/// The values up to the first at which the function throws, and NaN from there on.
std::vector<double> sample_while_defined(const Function& function, std::span<const double> u) {
  std::vector<double> values(u.size(), std::nan(""));
  std::size_t done = 0;
  for (std::size_t count = u.size(); count > 0 && done < u.size();) {
    count = std::min(count, u.size() - done);
    try {
      std::ranges::copy(sample(function, u.subspan(done, count)), &values[done]);
      done += count;
    } catch (const std::exception&) {
      count /= 2;
    }
  }
  return values;
}

/// Σ |f_a|, or infinity where the flux is not defined.
std::vector<double> sizes_at(const Flux& flux, std::span<const double> u) {
  std::vector<double> sizes(u.size());
  for (int a = 0; a < flux.dimension(); ++a) {
    const std::vector<double> values = sample_while_defined(flux.component(a), u);
    for (std::size_t k = 0; k < u.size(); ++k)
      sizes[k] += std::isnan(values[k]) ? infinity : std::abs(values[k]);
  }
  return sizes;
}

std::vector<double> evenly(double from, double to) {
  std::vector<double> u(33);
  for (int k = 0; k <= 32; ++k) u[k] = std::lerp(from, to, k / 32.0);
  return u;
}

struct Minimum {
  double u;
  double size;
};

/// The first place at which the flux is least. A number with few digits is taken if it is as good
/// but for `noise`, since that is what the user meant, and a multiple zero is hard to place.
Minimum least_between(const Flux& flux, double from, double to, double noise) {
  const double width = std::abs(to - from);
  const bool stays_zero = sizes_at(flux, {&to, 1})[0] == 0;
  Minimum found{};
  for (int round = 0; round < 13; ++round) {
    const std::vector<double> u = evenly(from, to);
    const std::vector<double> sizes = sizes_at(flux, u);
    const auto k = std::ranges::min_element(sizes) - sizes.begin();
    found = {u[k], sizes[k]};
    from = u[std::max<long>(k - 1, 0)];
    to = u[std::min<long>(k + 1, 32)];
  }
  const auto coarsest = static_cast<int>(std::floor(std::log10(width + 1e-290)));
  for (int power = coarsest - 1; power > coarsest - 12; --power) {
    const double ten = std::pow(10.0, std::abs(power));
    const double u = power < 0 ? std::round(found.u * ten) / ten : std::round(found.u / ten) * ten;
    if (stays_zero && std::abs(u - found.u) > 1e-12 * std::abs(u) + 1e-15 * width) continue;
    if (sizes_at(flux, {&u, 1})[0] <= found.size + noise) return {u + 0.0, found.size};
  }
  return found;
}

}  // namespace

Walk::Walk(const Flux& flux, Interval range, int direction, bool leaves) {
  const double scale = range.magnitude() > 0 ? range.magnitude() : 1e-3;
  u = {direction > 0 ? range.high : range.low};
  for (int k = -30 * per_octave; k <= 50 * per_octave; ++k)
    u.push_back(u.front() + direction * scale * std::exp2(static_cast<double>(k) / per_octave));
  const std::vector<double> sizes = sizes_at(flux, u);
  double largest = 0;
  for (const double size : sizes_at(flux, evenly(range.low, range.high)))
    largest = std::max(largest, size < infinity ? size : 0);

  const auto stop = [&](std::size_t count, double last, End reason) {
    u.resize(count);
    if (count == 0 || (last - u.back()) * direction > 0) u.push_back(last);
    end = reason;
  };
  // Round-off may have taken the range a little past a zero, and past the end of the flux.
  const double inner = u.front() - direction * 1e-12 * range.width();
  if (!leaves && std::min(sizes[0], sizes_at(flux, {&inner, 1})[0]) <= 1e-11 * largest) {
    // Or the zero lies a little further out, as below the tail of a Gaussian.
    const auto rises = std::adjacent_find(sizes.begin(), sizes.end() - 2, std::less_equal{});
    const auto k = static_cast<std::size_t>(std::max<long>(rises - sizes.begin(), 1));
    stop(k, sizes[0] == 0 ? u[0] : least_between(flux, u[k - 1], u[k + 1], 0).u, End::zero);
  }
  int minima = 0;
  bool has_left = !leaves;
  for (std::size_t k = 1; end == End::none && k + 1 < sizes.size(); ++k) {
    if (sizes[k] == infinity) {
      stop(k, u[k - 1], End::undefined);
      break;
    }
    largest = std::max(largest, sizes[k]);
    has_left |= sizes[k] > sizes[0];
    // Round-off makes shallow minima, which could use up the search.
    const bool dips = sizes[k] < sizes[k - 1] && sizes[k] <= sizes[k + 1] &&
                      std::max(sizes[k - 1], sizes[k + 1]) > 1.01 * sizes[k];
    if (!has_left || !dips || ++minima > most_minima) continue;
    const Minimum least = least_between(flux, u[k - 1], u[k + 1], 4 * epsilon * largest);
    if (least.size <= 1e-13 * largest) {
      stop(k, least.u, End::zero);
    } else if (sizes[k + 1] == infinity) {
      stop(k, least.u, End::undefined);
    }
  }
  f = sample_while_defined(flux.component(0), u);
}

Anchor::Anchor(const SplitFlux& split, Interval range) {
  const FittedFlux& fitted = split.flux();
  const std::size_t first = 3 - fitted.components.size();
  // Failing a zero, a sonic point lets the engines skip each part on one side of it.
  const std::vector<double>& sonic = split.splittings().front().sonic_points;
  const double otherwise = std::clamp(sonic.empty() ? 0 : sonic.front(), range.low, range.high);
  for (const double value :
       {std::clamp(0.0, range.low, range.high), range.low, range.high, otherwise}) {
    u = value;
    for (std::size_t a = first; a < 3; ++a) {
      const Piecewise& component = fitted.components[a - first];
      flux[a] = fitted.levels[a - first] + component(value);
      if (std::abs(flux[a]) <= 2e-13 * component.norm()) flux[a] = 0;
    }
    if (flux == Vector3{}) break;
  }
}

Interval zeros_around(const Flux& flux, Interval range) {
  const auto zero = [&](int direction) {
    const Walk walk(flux, range, direction);
    return walk.end == Walk::End::zero ? walk.u.back() : direction * infinity;
  };
  return {zero(-1), zero(1)};
}

}  // namespace upwindx
