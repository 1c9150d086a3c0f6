#pragma once

#include <vector>

#include "approximation/flux_tables.hpp"
#include "equations/traffic/traffic.hpp"

namespace upwindx {

/// A combination of u, or of the speed without its constant.
struct RoadField {
  Combination combination;
  bool of_speed;
  bool weighed;  ///< by the coefficient, and then a speed has its constant
  double cap;
};

struct TrafficScheme final : Scheme {
  TrafficScheme(const TrafficEquation& equation, Interval range, const Execution& execution);

  std::unique_ptr<Rate> rate(const Execution& execution) const override;
  std::vector<Value> record(Recording& recording) const override;
  double flux(int axis, double u) const override;
  WaveRate wave_rate(double t, const double* u) const override;
  void inspect(const Inspection& now) const override;

  const TrafficEquation& equation;
  bool of_speed = equation.traffic().kind == Traffic::Kind::speed;
  Interval range;
  /// On which the speed is fitted. Traffic that a coefficient has made denser has the last speed.
  Interval lawful;
  SplitFlux speed;
  FluxTables tables;
  /// What is yet to be added to the speed that comes from an average.
  double level;
  std::vector<RoadField> fields;  ///< those of the average's terms, and then what crosses a face
  mutable CoefficientValues coefficient;
};

/// Takes a rate of order 1 to order 5. After each of its stages, `averages` holds those at the
/// faces.
std::unique_ptr<Rate> traffic_at_order_5(std::unique_ptr<Rate> first_order,
                                         const TrafficScheme& scheme, const double* averages,
                                         const Execution& execution);

/// For a prescribed flow at the far end: a function that gives the density beyond it.
std::function<double(const Instant& at, const double* u)> queue_finder(const TrafficScheme& scheme,
                                                                       const Execution& execution);

/// Writes the average ahead of each face: of u, or of the speed.
void write_averages(const TrafficScheme& scheme, const Instant& at, const double* u,
                    std::span<double> averages, const Execution& execution);

}  // namespace upwindx
