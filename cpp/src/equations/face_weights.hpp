#pragma once

#include <vector>

#include "equations/discretization.hpp"

namespace upwindx {

/// The weights of the average ahead of each cell's lower face, on a line of cells. There is a term
/// for each moment of the filter.
class FaceWeights {
 public:
  /// It settles the engine of the discretization, which must outlive it.
  FaceWeights(Discretization& line, const Domain& domain, double tolerance);

  std::vector<Term> terms() const { return terms(line_.engine()); }
  /// Of the cells' values, for each term.
  std::vector<Combination> combinations() const;
  double bytes() const;

 private:
  std::vector<Term> terms(EngineKind engine) const;

  const Discretization& line_;
  double spacing_;
  std::vector<std::vector<Tap>> masses_;  ///< for each moment, unless by recursion
};

}  // namespace upwindx
