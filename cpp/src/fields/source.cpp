#include "fields/source.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace upwindx {

void SourceTotals::include(const SourceTally& tally) {
  for (Index lane = 0; lane < max_lanes; ++lane) {
    sum += tally.sums[lane];
    size += tally.sizes[lane];
    reached.include({tally.lows[lane], tally.highs[lane]});
  }
  slopes.include({tally.least_slope, tally.greatest_slope});
}

StageReport SourceTotals::report() const {
  if (!std::isfinite(size) || reached.width() == infinity) return {{}, infinity};
  return {reached, slopes.magnitude()};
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
      is_line_(reacts_ && source.traits().uniform && !source.traits().nonlinear),
      range_(range),
      look_{0, -infinity, infinity, 1e-6 * std::max(range.width(), 1e-3 * range.magnitude()),
            range.low + range.width() / 2},
      capacity_(round_up(capacity, max_lanes)),
      scratch_(Buffer::zeros((reacts_ ? 3 : 1) * capacity_)) {
  // Steps shorten as u nears a jump, but no further than for a ramp of this width. A jump
  // that u is leaving, or has come to rest beside, does not count.
  look_.follows_source = source.traits().jumps;
  if (source.traits().jumps) look_.least *= 4000;
  // A user's function may throw where a formula would only give NaN.
  if (source.traits().serial) {
    look_.low = range.low;
    look_.high = range.high;
  }
}

void SourceProbe::find_line(double t) {
  const double anchor = std::clamp(0.0, range_.low, range_.high);
  const double run = std::ldexp(1, std::ilogb(range_.magnitude() + 1e-100));
  const std::array<double, max_lanes> u{anchor, anchor + run};
  std::array<double, max_lanes> s{};
  values_.write(thread_, t, {0, 2}, u.data(), s.data(), false);
  const double slope = (s[1] - s[0]) / (u[1] - u[0]);
  line_ = {t, slope, s[0] - slope * anchor};
}

void SourceProbe::evaluate(double t, std::optional<double> step, Index first, const Counted& cells,
                           const double* u, double* s, SourceTally& tally) {
  const Kernels& kernel = kernels();
  double* v = scratch_.data();
  if (is_line_ && cells.count % kernel.lanes == 0) {
    if (line_.time != t) find_line(t);
    kernel.operate({Op::affine, {u, u, u}, {-1}, line_.slope, line_.offset, s, cells.count});
    tally.least_slope = std::min(tally.least_slope, line_.slope);
    tally.greatest_slope = std::max(tally.greatest_slope, line_.slope);
    return;
  }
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

void SourceProbe::stop_at_zero(double t, Stretch cells, const double* out, double factor,
                               double* s) {
  if (range_.low < 0) return;
  double* zeros = scratch_.data() + capacity_;
  double* at_zero = zeros + capacity_;
  std::fill_n(zeros, capacity_, 0.0);
  values_.write(thread_, t, cells, zeros, at_zero, true);
  kernels().stop_at_zero(out, factor, at_zero, s, cells.count);
}

}  // namespace upwindx
