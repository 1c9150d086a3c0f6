#pragma once

// Mass that gathers in one cell, as that of Burgers' equation does at a wall. The true solution has
// a point mass there, so u grows with the inflow and like 1/h, and the steps shrink as it does.

#include <cstdint>
#include <optional>

#include "equations/equation.hpp"

namespace upwindx {

class Concentration {
 public:
  explicit Concentration(const Equation& equation) : equation_(equation) {}

  struct Moment {
    double time;
    std::int64_t steps;
    Interval range;
    double step;
    double end;  ///< of the run
  };
  /// Whenever the range has grown. It warns if that is why, and throws if the run would stall.
  void watch(const Moment& now, const double* fields, const Warn& warn);

 private:
  std::optional<Index> find_spike(const double* fields, Interval range) const;

  const Equation& equation_;
  std::optional<Moment> first_;  ///< since when there has been a spike
};

}  // namespace upwindx
