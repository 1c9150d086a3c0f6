#pragma once

// Mass that gathers in one cell, as that of Burgers' equation does at a wall. The true solution has
// a point mass there, so u grows with the inflow and like 1/h, and the steps shrink as it does.

#include <cstdint>
#include <optional>

#include "equations/equation.hpp"

namespace upwindx {

class Concentration {
 public:
  /// For one field, whose data have that range.
  Concentration(const Equation& equation, Index field, Interval data)
      : equation_(equation), field_(field), given_(data) {}

  struct Moment {
    double time;
    std::int64_t steps;
    Interval range;
    double step;
    double end;  ///< of the run
  };
  /// Whenever the range has grown. It warns if that is why, and throws if the run would stall.
  void watch(const Moment& now, const double* fields, const Warn& warn, const Execution& execution);
  /// Throws if u is far above all that was given, in a peak that traps its mass.
  void require_spread(double time, Interval range, const double* fields,
                      const Execution& execution);

 private:
  std::optional<Index> find_spike(const double* u, Interval range, bool whole) const;
  bool is_trapped(double time, const double* fields, double peak, const Execution& execution) const;
  std::string describe(double time, const double* u, Index cell) const;

  const Equation& equation_;
  Index field_;
  Interval given_;               ///< the data, and the boundary values that it has seen
  std::optional<Moment> first_;  ///< since when there has been a spike
};

}  // namespace upwindx
