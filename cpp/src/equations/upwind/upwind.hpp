#pragma once

#include "equations/filtered.hpp"
#include "equations/upwind/corrections.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

/// The paper's law, with g = n·f:
///     du_i/dt = -Σ_n w_n Σ_j W_j [g⁺(u_i) - g⁺(u_{i-j}) + g⁻(u_{i+j}) - g⁻(u_i)].
class UpwindEquation final : public FilteredEquation,
                             public SwapsAxes,
                             public FusesSteps,
                             public SealsCells {
 public:
  UpwindEquation(const Flux& flux, const Filter& filter, const Measure& measure,
                 const Domain& domain, const ModelOptions& options, const Execution& execution);

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override;
  std::shared_ptr<Equation> on(const Domain& slab) const override;
  const Equation* swapped() const override { return swapped_.get(); }
  Index fused_depth(const Method& method) const override;
  std::optional<std::vector<Index>> sealed_cells() const override;
  double work_bytes() const override;
  Interval limits(Interval range, Index field) const override;

  const Flux& flux() const { return flux_; }

  /// The flux on `range`, split along each ray.
  SplitFlux split_flux(Interval range, const Execution& execution) const;
  /// Where the rate with those terms is 0. There is none with a prescribed flow.
  std::optional<Stillness> stillness(const SplitFlux& flux, Interval range,
                                     std::span<const Term> terms) const;
  /// For any function that is split along the rays, on values in `range`.
  std::unique_ptr<Rate> rate(const SplitFlux& flux, Interval range,
                             const Execution& execution) const;
  /// The same for an equation that is uneven.
  std::unique_ptr<Rate> rate(const SplitFlux& flux, Interval range, CoefficientValues& coefficient,
                             const Execution& execution) const;

 private:
  UpwindEquation(std::shared_ptr<const UpwindEquation> swapped, Flux flux, const Filter& filter,
                 const Measure& measure, const Domain& domain, const ModelOptions& options,
                 const Execution& execution);

  void adapt() override;
  std::vector<Term> assumed_terms(EngineKind engine, bool collinear) const;

  Flux flux_;
  std::shared_ptr<const UpwindEquation> swapped_;
  std::shared_ptr<CorrectionStore> store_ = std::make_shared<CorrectionStore>();
  bool collinear_;  ///< whether the flux looks as if many directions could share their terms
};

}  // namespace upwindx
