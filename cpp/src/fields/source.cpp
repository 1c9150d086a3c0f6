#include "fields/source.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace upwindx {

void SourceTotals::include(const SourceSummary& summary) {
  for (Index lane = 0; lane < max_lanes; ++lane) {
    sum += summary.sums[lane];
    size += summary.sizes[lane];
    reached.include({summary.lows[lane], summary.highs[lane]});
  }
  slopes.include({summary.least_slope, summary.greatest_slope});
}

void SourceTotals::report(Index field, StageReport& stage) const {
  const bool is_finite = std::isfinite(size) && reached.width() < infinity;
  stage.reached_in(field) = is_finite ? reached : Interval{};
  stage.reaction = is_finite ? std::max(stage.reaction, slopes.magnitude()) : infinity;
}

void raise_maxima(std::vector<double>& maxima, std::span<const double> values) {
  maxima.resize(std::max(maxima.size(), values.size()));
  for (std::size_t k = 0; k < values.size(); ++k) maxima[k] = std::max(maxima[k], values[k]);
}

double secant_length(Interval range, bool abrupt) {
  return (abrupt ? 4e-3 : 1e-6) * std::max(range.width(), 1e-3 * range.magnitude());
}

SourceSummary empty_summary() {
  SourceSummary summary{};
  std::ranges::fill(summary.lows, infinity);
  std::ranges::fill(summary.highs, -infinity);
  return summary;
}

SourceProbe::SourceProbe(const Source& source, SourceValues& values, int thread, Interval range,
                         Index capacity)
    : values_(values),
      thread_(thread),
      reacts_(source.traits().reacts),
      abrupt_(source.traits().abrupt),
      is_line_(reacts_ && source.traits().uniform && !source.traits().nonlinear),
      range_(range),
      look_{0, -infinity, infinity, secant_length(range, abrupt_), range.low + range.width() / 2},
      capacity_(round_up(capacity, max_lanes)),
      scratch_(Buffer::zeros((reacts_ ? 5 : 1) * capacity_)) {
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
                           const double* u, double* s, SourceSummary& summary) {
  const Kernels& kernel = kernels();
  double* v = scratch_.data();
  if (is_line_ && cells.count % kernel.lanes == 0) {
    if (line_.time != t) find_line(t);
    kernel.operate({Op::affine, {u, u, u}, {-1}, line_.slope, line_.offset, s, cells.count});
    summary.least_slope = std::min(summary.least_slope, line_.slope);
    summary.greatest_slope = std::max(summary.greatest_slope, line_.slope);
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
  if (abrupt_) {  // a jump lies on one side only
    double* behind = s_ahead + capacity_;
    double* s_behind = behind + capacity_;
    kernel.combine(v, ahead, nullptr, 0, -1, behind, cells.count);
    kernel.confine(behind, look_.low, look_.high, behind, cells.count);
    values_.write(thread_, t, {first, cells.count}, behind, s_behind, true);
    kernel.choose_gentler(v, s, behind, s_behind, ahead, s_ahead, cells.count);
  }
  kernel.summarize_slopes(v, ahead, s, s_ahead, cells, summary);
}

}  // namespace upwindx
