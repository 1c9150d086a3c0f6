#pragma once

#include "approximation/flux_tables.hpp"
#include "reconstruction/reconstruction.hpp"

namespace upwindx {

/// A species' m on a range of values, as p - q with parts that do not decrease.
class Mobility {
 public:
  Mobility(const Flux& law, const std::string& name, Interval range, double tolerance,
           const Reconstruction& reconstruction);

  const SplitFlux& split() const { return split_; }
  /// Then p is u itself.
  bool is_identity() const { return is_identity_; }
  bool has_falling_part() const { return splitting().has_part(false) && !is_identity_; }
  double cap() const { return splitting().max_slope; }
  /// Where m has a zero that the range ends on, or at 0, both are exactly 0.
  void write_parts(const double* u, double* p, double* q, Index padded) const;

  /// The largest p', q' and |m|.
  double rise = 0;
  double fall = 0;
  double size = 0;

 private:
  const Splitting& splitting() const { return split_.splittings().front(); }

  SplitFlux split_;
  FluxTables tables_;
  bool is_identity_ = false;
  Scaling shifts_{nullptr, 1};
};

}  // namespace upwindx
