#pragma once

// The cells that nothing enters or leaves in a whole run. Their data must not widen the range of u,
// since that decides the steps, the fit of the flux and the limiters in all other cells. So they
// are set aside while steps are taken.

#include <span>
#include <vector>

#include "equations/equation.hpp"
#include "upwindx/stepping.hpp"

namespace upwindx {

class SealedCells {
 public:
  SealedCells(const Equation& equation, Peers peers);

  /// On any process.
  bool exist() const { return exist_; }
  /// Replaces each field's range by that of its other cells, if it has any.
  void narrow(std::span<Interval> ranges, const double* fields) const;
  /// Keeps their data, and writes values within the ranges in their place.
  void set_aside(std::span<double> fields, std::span<const Interval> ranges);
  void put_back(std::span<double> fields) const;

 private:
  const Equation& equation_;
  Peers peers_;
  bool exist_ = false;
  std::vector<Index> places_;  ///< in the state, in order
  std::vector<double> data_;
};

}  // namespace upwindx
