#include "equations/transport/mobility.hpp"

#include <algorithm>
#include <cmath>

#include "approximation/convexity.hpp"
#include "approximation/zeros.hpp"

namespace upwindx {

Mobility::Mobility(const Flux& law, const std::string& name, Interval range, double tolerance,
                   const Reconstruction& reconstruction)
    : split_(law.fit_as(name, range, tolerance), std::array<Vector3, 1>{unit_vector(2)}),
      tables_(split_.flux()) {
  const FittedFlux& fitted = split_.flux();
  if (reconstruction.has_slopes() && !is_convex_or_concave(fitted, false))
    split_.cap_slopes(reconstruction.slope_cap());
  const Piecewise& m = fitted.components[0];
  const Interval ends = m.domain();
  const auto is_own_value = [&](double u) {
    return std::abs(value_of(fitted, u) - u) <= 8 * epsilon * ends.magnitude();
  };
  is_identity_ = m.pieces.size() == 1 && m.pieces[0].polynomial.degree() == 1 &&
                 is_own_value(ends.low) && is_own_value(ends.high);

  std::vector<double> turns = splitting().sonic_points;
  turns.insert(turns.begin(), ends.low);
  turns.push_back(ends.high);
  for (std::size_t k = 0; k + 1 < turns.size(); ++k) {
    const Interval segment{std::max(turns[k], range.low), std::min(turns[k + 1], range.high)};
    if (segment.width() < 0) continue;
    double& steepest = splitting().rises(k) ? rise : fall;
    steepest = std::max(steepest, is_identity_ ? 1 : split_.max_speed(std::array{1.0}, segment));
    size = std::max(
        {size, std::abs(value_of(fitted, segment.low)), std::abs(value_of(fitted, segment.high))});
  }

  const Anchor anchor(split_, range);
  std::array<std::array<double, max_lanes>, 3> rows{};
  rows[0].fill(anchor.u);
  write_parts(rows[0].data(), rows[1].data(), rows[2].data(), max_lanes);
  shifts_.shifts[0] = anchor.flux[2] - rows[1][0];
  shifts_.shifts[1] = -rows[2][0];
}

void Mobility::write_parts(const double* u, double* p, double* q, Index padded) const {
  const Kernels& kernel = kernels();
  if (const std::optional<Parabola> g = tables_.parabola(splitting())) {
    kernel.scaled_parabola_parts(*g, shifts_, u, p, q, padded);
    return;
  }
  kernel.evaluate(tables_.curve(2), u, q, padded);
  kernel.both_parts(segments_of(splitting()), u, q, p, q, padded);
  kernel.shift_and_scale(p, shifts_.shifts[0], nullptr, 1, padded);
  kernel.shift_and_scale(q, shifts_.shifts[1], nullptr, 1, padded);
}

}  // namespace upwindx
