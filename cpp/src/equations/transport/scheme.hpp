#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "equations/transport/sums.hpp"
#include "equations/transport/sweep.hpp"

namespace upwindx {

/// Its transport rate is 1, and its wave rate is all that bounds the step.
class TransportScheme final : public Scheme, public ProvidesInputs {
 public:
  TransportScheme(const TransportEquation& equation, const Fitting& fitting);

  std::unique_ptr<Rate> rate(const Execution& execution) const override;
  std::vector<Value> record(Recording& recording) const override;
  double flux(int, double) const override { return 0; }
  WaveRate wave_rate(double t, const double* fields) const override;
  const CellInputs* inputs(double t, const double* fields) const override;
  void inspect(const Inspection& now) const override;

 private:
  class Work;

  /// It is set up when it is first needed, since most fits are only tried.
  Work& work() const;
  void inspect_velocities(const Warn& warn) const;

  const TransportEquation& equation_;
  Execution execution_;
  std::vector<Interval> ranges_;
  std::vector<Mobility> mobilities_;
  std::shared_ptr<std::optional<StageInputs>> stage_;
  mutable std::shared_ptr<Work> work_;
  mutable bool is_inspected_ = false;
};

}  // namespace upwindx
