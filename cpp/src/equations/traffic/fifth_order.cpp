// The flux of order 5 is the density at a face times the speed from the average ahead, each with
// its deviation. A coefficient gets a limited slope.

#include <algorithm>
#include <utility>

#include "approximation/convexity.hpp"
#include "equations/fifth/correction.hpp"
#include "equations/fifth/deviations.hpp"
#include "equations/traffic/scheme.hpp"

namespace upwindx {
namespace {

class TrafficCorrection final : public FaceCorrection {
 public:
  TrafficCorrection(const TrafficScheme& scheme, const double* averages, const Execution& execution)
      : scheme_(scheme),
        averages_(averages),
        limits_(scheme.lawful, scheme.speed.flux(),
                is_convex_or_concave(scheme.speed.flux(), true)
                    ? infinity
                    : scheme.equation.discretization().reconstruction().slope_cap()),
        deviations_(road_, 2, {&at_face_, &scheme.equation.node_weights(2)},
                    std::bind_front(&TrafficCorrection::averaged, this),
                    {scheme.range, scheme.speed.flux(), limits_.cap}, nullptr, capacity_,
                    execution) {
    for (int thread = 0; thread < thread_count(execution); ++thread)
      arrays_.push_back(Buffer::zeros(8 * (capacity_ + max_lanes)));
  }

  void prepare(const double* u, const Outside& outside, const BlockMask* wanted) override {
    u_ = u;
    outside_ = &outside;
    deviations_.prepare(u, outside, wanted);
  }

  void write(int, const Box& box, double* target, int thread) override {
    const Index count = box.extent[2];
    const auto array = [&](Index k) {
      return arrays_[thread].data() + k * (capacity_ + max_lanes);
    };
    const auto [behind, ahead] = deviations_.on(box, thread);
    // For order 1 and for order 5.
    const std::array densities{array(0), array(1)};
    const std::array speeds{array(2), array(3)};
    copy_box({road_, u_, *outside_}, box, densities[0]);
    kernels().combine(densities[0], densities[0], behind, 1, 1, densities[1], count);
    Outside end;
    end.values[2] = {averages_[0], averages_[road_.grid.cells()]};
    copy_box({faces_, averages_, end}, box, speeds[0]);
    kernels().copy(ahead, speeds[1], count);
    if (scheme_.equation.coefficient() != nullptr)
      weigh(box, densities, speeds[1], {array(4), array(5), array(6)});
    kernels().combine(speeds[0], speeds[0], speeds[1], 1, 1, speeds[1], count);
    for (int k = 0; k < 2 && !scheme_.of_speed; ++k)
      speeds_at(speeds[k], speeds[k], array(7), count);
    const double level = scheme_.level;
    for (Index j = 1; j < count; ++j) {
      target[j] = std::max(speeds[1][j] + level, 0.0) * densities[1][j - 1] -
                  std::max(speeds[0][j] + level, 0.0) * densities[0][j - 1];
    }
  }

 private:
  /// Without the law's constant.
  void speeds_at(const double* densities, double* speeds, double* scratch, Index count) const {
    const bool is_jammed = scheme_.lawful.high < scheme_.range.high;
    kernels().confine(densities, limits_.values.low,
                      is_jammed ? scheme_.lawful.high : limits_.values.high, scratch, count);
    kernels().evaluate(scheme_.tables.curve(2), scratch, speeds, count);
  }

  void averaged(const double* u, std::array<double*, 2> targets, double* scratch,
                Index count) const {
    kernels().copy(u, targets[0], count);
    scheme_.of_speed ? speeds_at(u, targets[1], scratch, count)
                     : kernels().copy(u, targets[1], count);
  }

  /// Brings k into the densities, or into the deviation of the averaged speed.
  void weigh(const Box& box, std::array<double*, 2> densities, double* deviation,
             std::array<double*, 3> scratch) const {
    const Index count = box.extent[2];
    const Box wide{{0, 0, box.origin[2] - 1}, {1, 1, count + max_lanes}};
    const double* k = scheme_.coefficient.factors().on(wide, scratch[0]) + 1;
    double* slopes = scratch[1];
    kernels().limit({Limiter::minmod, infinity, k - 1, 1, {1, 1, count}, {}, 0, 1, slopes});
    if (scheme_.of_speed) {
      double* speeds = scratch[2];
      kernels().evaluate(scheme_.tables.curve(2), densities[0], speeds, count);
      const double mass = scheme_.equation.node_weights(2).slope_mass();
      const double level = scheme_.speed.flux().levels[0];
      for (Index j = 0; j < count; ++j)
        deviation[j] = k[j] * deviation[j] - mass * slopes[j] * (speeds[j] + level);
      return;
    }
    for (Index j = 0; j < count; ++j) {
      const double open = k[j + 1] > 0 ? 1 : 0;
      densities[0][j] *= open * k[j];
      densities[1][j] *= open * (k[j] + slopes[j] / 2);
    }
  }

  const TrafficScheme& scheme_;
  const double* averages_;
  const Domain& road_ = scheme_.equation.domain();
  Domain faces_ = road_.with_constant_sides();
  Index capacity_ = correction_capacity(road_);
  NodeWeights at_face_;
  WenoLimits limits_;
  Deviations deviations_;
  std::vector<Buffer> arrays_;
  const double* u_ = nullptr;
  const Outside* outside_ = nullptr;
};

}  // namespace

std::unique_ptr<Rate> traffic_at_order_5(std::unique_ptr<Rate> first_order,
                                         const TrafficScheme& scheme, const double* averages,
                                         const Execution& execution) {
  return with_correction(std::move(first_order),
                         std::make_unique<TrafficCorrection>(scheme, averages, execution),
                         scheme.equation.domain(), scheme.range, execution);
}

}  // namespace upwindx
