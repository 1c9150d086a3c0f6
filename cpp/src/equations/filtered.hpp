#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "equations/discretization.hpp"
#include "equations/fifth/node_weights.hpp"

namespace upwindx {

/// An equation with one filter. Its slabs share the weights.
class FilteredEquation : public Equation {
 public:
  FilteredEquation(const Filter& filter, const Measure& measure, const Domain& domain,
                   const ModelOptions& options, const Execution& execution);

  Interval with_peaks(const double* u, Interval range, const Execution& execution) const override;

  const Discretization& discretization() const { return *discretization_; }
  /// At order 5.
  const NodeWeights& node_weights(int axis) const { return *node_weights_[axis]; }

 protected:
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

 private:
  std::array<std::shared_ptr<const NodeWeights>, 3> node_weights_;
};

}  // namespace upwindx
