#pragma once

#include "equations/discretization.hpp"
#include "upwindx/traffic.hpp"

namespace upwindx {

/// The models in which the speed at a face comes from the average ahead of it, of u or of V(u). For
/// a Lagrangian one, what has passed a side is the way that the vehicle there has gone.
class TrafficEquation final : public FilteredEquation {
 public:
  TrafficEquation(Traffic traffic, const Filter& filter, const Domain& domain,
                  const ModelOptions& options, const Execution& execution);

  std::unique_ptr<Scheme> fit(Interval range, const Execution& execution) const override;
  std::shared_ptr<Equation> on(const Domain& slab) const override;
  double work_bytes() const override;

  const Traffic& traffic() const { return traffic_; }
  /// Whether vehicles cross the faces. In a Lagrangian model the faces are the vehicles.
  bool carries() const { return traffic_.kind != Traffic::Kind::lagrangian; }
  /// For the average ahead of each cell's lower face, with a term for each moment of the filter.
  ConvolutionSetup average() const;
  /// Writes it for each face.
  void averages_ahead(std::span<const double> u, double t, std::span<double> averages,
                      const Execution& execution) const;

 private:
  std::vector<Term> terms(EngineKind engine) const;

  Traffic traffic_;
  std::shared_ptr<std::vector<std::vector<Tap>>> masses_;  ///< for each moment, unless by recursion
};

}  // namespace upwindx
