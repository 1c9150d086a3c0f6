#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "equations/abilities.hpp"
#include "equations/discretization.hpp"
#include "equations/fifth/node_weights.hpp"
#include "fields/coefficient.hpp"

namespace upwindx {

/// An equation with one filter, which may have a coefficient. Its slabs share the weights.
class FilteredEquation : public Equation, public FindsPeaks {
 public:
  FilteredEquation(const Filter& filter, const Measure& measure, const Domain& domain,
                   const ModelOptions& options, const Execution& execution);

  std::vector<Forcing> forcings() const override;
  Interval with_peaks(const double* u, Interval range, const Execution& execution) const override;

  /// The same equation with that coefficient, on all of its cells, for times from `start` on.
  /// `peers` are those of a slab.
  std::shared_ptr<FilteredEquation> with_coefficient(std::vector<Coefficient::Rows> rows,
                                                     double start, const Joiner& peers,
                                                     const Execution& execution) const;
  /// Null if it has none.
  const Coefficient* coefficient() const { return coefficient_.get(); }
  /// Whether a coefficient weighs each pair of cells by the roots of its two values.
  bool takes_roots() const { return coefficient_use_.roots; }
  /// Whether it has a coefficient, a wall or a prescribed flow, so that a constant is not steady.
  bool is_uneven() const { return !traits_.has_maximum_principle; }
  /// Warns of a prescribed flow that cannot all pass.
  void inspect_flows(const Inspection& now) const;

  const Discretization& discretization() const { return *discretization_; }
  /// At order 5.
  const NodeWeights& node_weights(int axis) const { return *node_weights_[axis]; }

 protected:
  /// Once it has been given a coefficient.
  virtual void adapt() = 0;
  /// Once the engine is settled.
  void weigh_nodes(const ModelOptions& options, const Execution& execution);
  /// What order 5 adds to the work bytes.
  double correction_bytes() const;
  ConvolutionSetup setup(std::vector<Term> terms) const {
    return {.domain = domain_,
            .terms = std::move(terms),
            .weight_bytes = tap_bytes(discretization_->rays())};
  }

  Filter filter_;
  std::shared_ptr<Discretization> discretization_;
  std::shared_ptr<const Coefficient> coefficient_;
  Coefficient::Use coefficient_use_;

 private:
  std::array<std::shared_ptr<const NodeWeights>, 3> node_weights_;
};

}  // namespace upwindx
