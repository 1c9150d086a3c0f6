#pragma once

#include "equations/discretization.hpp"

namespace upwindx {

/// In 1D: v_i + length Σ_j W_j (v_{i + side j} - v_i), with the filter's weights W.
class OneSidedSum {
 public:
  OneSidedSum(const Filter& filter, Domain domain, Index side, double length,
              const Execution& execution);

  double unresolved() const { return weights_.unresolved(); }
  double work_bytes() const {
    return estimated_bytes(weights_.engine(), {domain_, terms(weights_.engine())});
  }
  void apply(std::span<const double> v, double* out, const Execution& execution) const;

 private:
  std::vector<Term> terms(EngineKind engine) const {
    return {Term{{weights_.moments(0, engine).front().weights.scaled(side_, length_)}}};
  }

  Domain domain_;
  Index side_;
  double length_;
  Discretization weights_;
};

}  // namespace upwindx
