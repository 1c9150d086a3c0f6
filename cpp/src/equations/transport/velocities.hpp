#pragma once

// One component of one species' velocity, at the faces along its axis.

#include <optional>
#include <vector>

#include "equations/transport/coupling.hpp"
#include "equations/transport/inputs.hpp"

namespace upwindx {

/// The values of a function that must be called, at all the own faces.
class CalledVelocity {
 public:
  CalledVelocity(const TransportEquation& equation, const Velocity& velocity, int axis);

  /// Returns the largest coupling, as VelocityRows does.
  double update(double t, RowReader& reader, std::span<const Coupling> couplings);
  const double* row(const Index3& first) const {
    return values_.data() + flat(plus(first, times(-1, faces_.origin)), faces_.extent);
  }

 private:
  const Laws& laws_;
  const Velocity& velocity_;
  int axis_;
  Box faces_;
  std::vector<double> inputs_;
  Buffer values_;
};

/// One thread's.
class VelocityRows {
 public:
  /// `called` is null for a formula. The arguments must outlive it.
  VelocityRows(const TransportEquation& equation, Index species, int axis, RowReader& reader,
               const CalledVelocity* called);

  /// V on a row of faces, which is 0 on those that are closed. It holds until the next call.
  const double* row(double t, const Index3& first, Index count);
  /// After that: the largest sum of |∂V/∂w| times its gain, over the averages.
  double coupling(std::span<const Coupling> couplings, Index count);
  bool has_averages() const { return has_averages_; }
  /// Whether it is the same in every stage.
  bool is_steady() const { return is_steady_; }

 private:
  double* room(Index k) const { return rows_.data() + k * Evaluator::block; }
  const double* evaluate(double t, const Index3& first, Index count);
  const double* recall(double t, const Index3& first, Index count);
  bool is_wall(Index face) const;

  const Domain& domain_;
  const Laws& laws_;
  const Species& species_;
  int axis_;
  RowReader& reader_;
  const CalledVelocity* called_;
  std::optional<Evaluator> evaluator_;
  std::vector<int> slots_;
  std::vector<const double*> inputs_;  ///< their last values
  bool has_averages_;
  bool is_steady_;
  bool jumps_ = false;  ///< with a field
  Stretch known_{0, -1};
  Buffer rows_;
  /// A formula of the coordinates that leaves out one of the first two has the same row many times.
  Index3 uses_{};
  std::vector<Box> kept_;
  Buffer kept_rows_;
};

}  // namespace upwindx
