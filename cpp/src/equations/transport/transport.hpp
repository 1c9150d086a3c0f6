#pragma once

#include <memory>
#include <vector>

#include "equations/abilities.hpp"
#include "equations/transport/kernel.hpp"
#include "equations/transport/laws.hpp"

namespace upwindx {

/// As KernelWeights has them.
struct AverageNorms {
  double size;
  Vector3 responses{};
};

/// For each species, u_t + div(m(u) V(x, t, w)) = 0, with averages w = K ∗ q. V is frozen at each
/// face, and the flux there is V times the Engquist-Osher flux of m, taken in V's direction.
class TransportEquation final : public Equation, public HasObstacles {
 public:
  /// The domain's boundary only says which axes are periodic. It has no laws yet.
  TransportEquation(const std::vector<Kernel>& kernels, Index species, const Domain& domain,
                    const ModelOptions& options, const Execution& execution);

  std::shared_ptr<TransportEquation> with_laws(Laws laws) const;

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override;
  std::shared_ptr<Equation> on(const Domain& slab) const override;
  std::vector<Forcing> forcings() const override;
  Interval implied(double t, Index field, const Execution& execution) const override;
  Interval limits(Interval range, Index field) const override;
  const double* open_cells() const override;
  double work_bytes() const override;

  const Laws& laws() const { return *laws_; }
  const KernelWeights& kernel(Index index) const { return *kernels_[index]; }
  const AverageNorms& norms(Index average) const { return norms_[average]; }
  const Reconstruction& reconstruction() const { return reconstruction_; }
  /// Of all processes.
  Placement whole() const { return {domain_.grid.with_rows(domain_.whole_rows), domain_.origin}; }
  /// The domain with one species' boundary.
  Domain domain_of(Index species) const;
  /// Such as "the velocity of cars along x".
  std::string name_of_velocity(Index species, int axis) const;

 private:
  Reconstruction reconstruction_;
  std::vector<std::shared_ptr<const KernelWeights>> kernels_;
  std::shared_ptr<const Laws> laws_;
  std::vector<AverageNorms> norms_;
};

}  // namespace upwindx
