#pragma once

// Prescribed flows in 1D. The engine takes such a side for an outflow one. Another value beyond it
// would change only the part that comes in, p at the lower end and q at the upper, and that
// linearly. So the change of that part is found from the flow, and added to the cells within reach.

#include <optional>
#include <vector>

#include "approximation/zeros.hpp"
#include "equations/upwind/upwind.hpp"

namespace upwindx {

class FlowSides {
 public:
  /// Its arguments must outlive it.
  FlowSides(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
            const CellFactors& factors);

  /// The weight that passes over the whole grid.
  static double weight_beyond(const UpwindEquation& equation);

  /// Before the update: turns the flows of outflow sides into those that are prescribed, as far as
  /// the range allows, and writes the shortfalls. Returns any values beyond it that would do
  /// better.
  Interval choose(const double* u, const Outside& outside, const MassBudget<double>& rates);
  /// After it. Returns the range of the values that it has changed.
  Interval add(const Update& update) const;

 private:
  struct End {
    int upper;
    Stretch cells;
    std::vector<double> weights;  ///< of the part beyond the side, in the rates of those cells
    double intake = 0;            ///< their sum, and what passes over the whole grid
    double change = 0;
  };

  double part(int upper, double u) const;
  void weigh();
  const Walk& walk(int direction);
  Interval further(int upper, double wanted);

  const UpwindEquation& equation_;
  const Domain& domain_ = equation_.domain();
  const SplitFlux& flux_;
  Interval range_;
  const CellFactors& factors_;
  Index version_ = -1;
  std::vector<double> tails_;  ///< the weight that reaches a side from each depth
  double beyond_;
  double passing_ = 0;  ///< that with its factors
  std::vector<End> ends_;
  std::array<std::optional<Walk>, 2> walks_;
  std::array<std::vector<double>, 4> gains_;  ///< of each part, along each walk
};

}  // namespace upwindx
