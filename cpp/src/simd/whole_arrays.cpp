#include "simd/whole_arrays.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "simd/kernels.hpp"
#include "support/buffer.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
Interval finite_range(std::span<const double> values, const char* name,
                      const Execution& execution) {
  const Kernels& kernel = kernels();
  std::vector<Extremes> found(ceil_div(std::ssize(values), chunk_size));
  for_chunks(std::ssize(values), execution, [&](Index first, Index count) {
    found[first / chunk_size] = kernel.extremes(values.data() + first, count);
  });
  Interval range;
  for (const Extremes& each : found) {
    if (!each.finite) {
      const auto bad = std::ranges::find_if_not(values, [](double v) { return std::isfinite(v); });
      refuse(name, " contains ", std::isnan(*bad) ? "NaN" : "infinity", " at flat index ",
             bad - values.begin(), "; all values must be finite");
    }
    range.include({each.low, each.high});
  }
  return range;
}

void copy_field(std::span<const double> from, double* to, const Execution& execution) {
  if (from.data() == to) return;
  for_chunks(std::ssize(from), execution, [&](Index first, Index count) {
    std::copy_n(from.data() + first, count, to + first);
  });
}

void snap_to_range(std::span<double> values, Interval range, const Execution& execution) {
  const Kernels& kernel = kernels();
  const double slack = 1e-13 * range.width() + 4 * epsilon * range.magnitude();
  for_chunks(std::ssize(values), execution, [&](Index first, Index count) {
    const Extremes found = kernel.extremes(values.data() + first, count);
    if (!found.finite) refuse("the solution overflowed; rescale the units of u, x or t");
    if (range.contains({found.low, found.high})) return;
    for (double& value : values.subspan(first, count)) {
      const double inside = std::clamp(value, range.low, range.high);
      if (std::abs(value - inside) <= slack) value = inside;
    }
  });
}

}  // namespace upwindx
