#pragma once

#include "equations/face_weights.hpp"
#include "equations/filtered.hpp"
#include "equations/traffic/speed_law.hpp"

namespace upwindx {

/// The models in which the speed at a face comes from the average ahead of it, of u or of V(u). For
/// a Lagrangian one, what has passed a side is the way that the vehicle there has gone.
///
/// With a coefficient the flux is ρ A⁺(k V), or k ρ V(A⁺ρ) unless k is 0 in the cell ahead.
class TrafficEquation final : public FilteredEquation {
 public:
  TrafficEquation(Traffic traffic, const Filter& filter, const Domain& domain,
                  const ModelOptions& options, const Execution& execution);

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override;
  std::shared_ptr<Equation> on(const Domain& slab) const override;
  double work_bytes() const override;
  Interval implied(double t, Index field, const Execution& execution) const override;
  Interval limits(Interval range, Index field) const override;

  const Traffic& traffic() const { return traffic_; }
  const FaceWeights& weights() const { return *weights_; }
  /// Whether vehicles cross the faces. In a Lagrangian model the faces are the vehicles.
  bool carries() const { return traffic_.kind != Traffic::Kind::lagrangian; }
  /// Known only if it is uneven.
  const Jam& jam() const { return jam_; }
  /// The domain, with a value that each stage sets in place of a wall, or of a flow at the far end.
  Domain road() const;
  /// For the average ahead of each cell's lower face, with a term for each moment of the filter.
  ConvolutionSetup average() const;
  /// Writes it for each face.
  void averages_ahead(std::span<const double> u, double t, std::span<double> averages,
                      const Execution& execution) const;

 private:
  void adapt() override { jam_ = find_jam(traffic_.speed); }
  bool needs_jam() const;

  Traffic traffic_;
  Jam jam_;
  std::shared_ptr<const FaceWeights> weights_;
};

}  // namespace upwindx
