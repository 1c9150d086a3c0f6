#include "equations/source.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {

void SourceTotals::include(const SourceTally& tally) {
  for (Index lane = 0; lane < max_lanes; ++lane) {
    sum += tally.sums[lane];
    size += tally.sizes[lane];
    largest = std::max(largest, tally.largest[lane]);
    reached.include({tally.lows[lane], tally.highs[lane]});
  }
  slopes.include({tally.least_slope, tally.greatest_slope});
}

StageReport SourceTotals::report(const Source& source, Interval range) const {
  if (!std::isfinite(size) || reached.width() == infinity) return {{}, infinity};
  // u overshoots a jump of s by one step's worth, so it counts as a ramp over 1% of the range.
  const bool ramps = source.traits().jumps && range.width() > 0;
  return {reached, slopes.magnitude() + (ramps ? 100 * largest / range.width() : 0)};
}

SourceTally empty_tally() {
  SourceTally tally{};
  std::ranges::fill(tally.lows, infinity);
  std::ranges::fill(tally.highs, -infinity);
  return tally;
}

SourceProbe::SourceProbe(const Source& source, SourceValues& values, int thread, Interval range,
                         Index capacity)
    : values_(values),
      thread_(thread),
      reacts_(source.traits().reacts),
      range_(range),
      look_{0, -infinity, infinity, 1e-6 * std::max(range.width(), 1e-3 * range.magnitude()),
            range.low + range.width() / 2},
      capacity_(round_up(capacity, max_lanes)),
      scratch_(Buffer::zeros((reacts_ ? 3 : 1) * capacity_)) {
  // A root drains u in a finite time, and the last step overshoots 0 by a trace.
  if (source.traits().fractional && range.low > -look_.least) range_.low = std::max(range.low, 0.0);
  // A user's function may throw where a formula would only give NaN.
  if (source.traits().serial) {
    look_.low = range.low;
    look_.high = range.high;
  }
}

void SourceProbe::evaluate(double t, std::optional<double> step, Index first, const Counted& cells,
                           const double* u, double* s, SourceTally& tally) {
  const Kernels& kernel = kernels();
  double* v = scratch_.data();
  if (reacts_) kernel.confine(u, range_.low, range_.high, v, cells.count);
  values_.write(thread_, t, {first, cells.count}, v, s, false);
  if (!reacts_ || !step) return;
  double* ahead = v + capacity_;
  double* s_ahead = ahead + capacity_;
  look_.step = *step;
  kernel.look_ahead(look_, v, s, ahead, cells.count);
  values_.write(thread_, t, {first, cells.count}, ahead, s_ahead, true);
  kernel.tally_slopes(v, ahead, s, s_ahead, cells, tally);
}

}  // namespace upwindx
