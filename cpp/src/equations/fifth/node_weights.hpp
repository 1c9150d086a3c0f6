#pragma once

// The filter's weights at order 5. A function of u is known at five Lobatto nodes in each cell, and
// is taken as the quartic through them. Its average behind a face is then a sum of convolutions,
// one for each Legendre moment of those quartics.

#include <array>
#include <optional>
#include <vector>

#include "equations/discretization.hpp"

namespace upwindx {

class NodeWeights {
 public:
  /// The weights of the rows of a WenoTask, for a face that lies above the cell.
  using Mixture = std::array<double, node_rows>;

  /// For the value at the face itself.
  NodeWeights() = default;
  /// Along one axis. `engine` is the one that order 1 has taken, given the options.
  NodeWeights(const Filter& filter, const Domain& domain, int axis, const ModelOptions& options,
              EngineKind engine, const Execution& execution);

  /// One for each term.
  const std::vector<Mixture>& mixtures() const { return mixtures_; }
  /// Whether the filter ends within one cell, so that there is one mixture and no convolution.
  bool is_local() const { return masses_.empty(); }
  bool needs_inner_nodes() const;
  /// They look behind for the sign -1, and ahead for 1.
  std::vector<Term> terms(Index sign) const;
  EngineKind engine() const { return engine_; }
  /// The weight of a cell's change across itself, in the average: 1/2 for the Dirac filter.
  double slope_mass() const { return slope_mass_; }
  /// An upper estimate of the memory for it and its convolutions, on both sides of the faces.
  double bytes(const Domain& domain) const;

 private:
  struct Masses {
    std::vector<Tap> taps;
    double total;
  };

  void choose_engine(const Domain& domain, EngineKind asked);

  std::vector<Mixture> mixtures_{{0, 0, 1}};
  std::vector<Masses> masses_;
  std::optional<Recurrence> recurrence_;
  EngineKind engine_ = EngineKind::direct;
  double slope_mass_ = 0.5;
};

}  // namespace upwindx
