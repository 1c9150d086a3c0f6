#pragma once

// A kernel's weights on a grid. Its sums are taken on a padded grid, which has one more cell beyond
// each side that is not periodic. What they see further out is the same as there.

#include <memory>
#include <optional>
#include <vector>

#include "equations/face_weights.hpp"

namespace upwindx {

struct Kernel {
  /// For ∫ Φ(r) q(x + r n) dr with a direction n, and for Φ(|x|) without one.
  std::optional<Filter> filter;
  /// Orthonormal directions, of which the first is n.
  std::vector<std::vector<double>> basis;
  /// Without a filter: the weight of the cell at each offset.
  std::vector<Tap> taps;
};

/// The cells before the grid's first, along each axis.
Index3 padding_of(const Domain& domain);
Domain padded_domain(const Domain& domain);

class KernelWeights {
 public:
  KernelWeights(const Kernel& kernel, const Domain& domain, const ModelOptions& options,
                const Execution& execution);
  KernelWeights(const KernelWeights&) = delete;
  KernelWeights& operator=(const KernelWeights&) = delete;
  ~KernelWeights() = default;

  /// How a value at the lower face along `axis`, or with axis 3 in the cell, comes from the sums on
  /// the padded grid. It is their derivative along another axis, unless that is -1.
  std::vector<Tap> stencil(int axis, int derivative) const;
  /// A bound on the change in the difference of such values across a cell, over h, when q changes
  /// by at most 1. That of a one-sided kernel is halved, since it damps as an upwind difference
  /// does.
  double response(int axis, int derivative) const;
  /// The size of such values, for |q| ≤ 1.
  double size(int derivative) const;

  EngineKind engine = EngineKind::direct;
  std::vector<Term> terms;
  std::vector<Combination> combinations;  ///< for each term
  double bytes = 0;
  double unresolved = 0;
  /// Whether its sums lie between the extremes of q, times `mass`.
  bool is_positive = true;
  double mass = 1;

 private:
  void take_from_faces(const Filter& filter, const Domain& padded, ModelOptions options,
                       const Execution& execution);
  void take_taps(std::vector<Tap> taps, const Domain& padded);
  void choose_engine(EngineKind wanted, const Domain& padded);
  double norm(const std::vector<Tap>& stencil) const;

  Vector3 spacing_;
  Index3 padding_;
  int face_axis_ = -1;  ///< along which a one-sided kernel gives values at faces
  Index sign_ = 1;      ///< of its direction
  std::unique_ptr<Discretization> line_;
  std::unique_ptr<FaceWeights> faces_;
  std::vector<std::vector<Tap>> taps_;
};

/// From cell values to those at the lower face along an axis, or with axis 3 to the same.
std::vector<Tap> to_faces(int axis);
/// The same from values at the lower faces along `given`.
std::vector<Tap> between_faces(int given, int axis);

}  // namespace upwindx
