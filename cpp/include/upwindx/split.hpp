#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "upwindx/execution.hpp"
#include "upwindx/flux.hpp"
#include "upwindx/grid.hpp"  // for programs that rely on it

namespace upwindx {

/// The Engquist-Osher splitting g = g⁺ + g⁻ of g = n·f. The sonic points cut the values into
/// segments on which g rises and falls in turn. On segment k, with c = constants[k],
///     g⁺ = g + c and g⁻ = -c if it rises,    g⁺ = c and g⁻ = g - c if it falls.
struct Splitting {
  Vector3 normal{};
  std::vector<double> sonic_points;
  std::vector<double> constants;
  bool first_rises = true;
  /// For order 2: a cell gets no slope where a part changes by more than this across it.
  double max_slope = infinity;

  /// Sets the constants that make the parts of normal·flux continuous on these segments.
  void join(const FittedFlux& flux);
  std::size_t segment(double u) const;
  bool rises(std::size_t segment) const { return first_rises == (segment % 2 == 0); }
  /// Whether g⁺, or g⁻, is other than a constant.
  bool has_part(bool increasing) const {
    return first_rises == increasing || !sonic_points.empty();
  }
  /// The same on a range of values.
  bool varies(bool increasing, Interval range) const;
};

/// A fitted flux, split along each of some directions.
class SplitFlux {
 public:
  SplitFlux(FittedFlux flux, std::span<const Vector3> normals, const Execution& execution = {});

  const FittedFlux& flux() const { return flux_; }
  const std::vector<Splitting>& splittings() const { return splittings_; }

  /// Caps the slopes at `share` of the variation of each component. The directions must be the
  /// axes.
  void cap_slopes(double share);

  /// Another function on these segments: its p follows it where g rises, and its q where g falls.
  SplitFlux carrying(FittedFlux other) const;
  /// The flux that the sonic points come from.
  const FittedFlux& leader() const { return leader_ ? *leader_ : flux_; }

  /// The maximum over u in `range` of Σ_n factors[n] |n·f'(u)|.
  double max_speed(std::span<const double> factors, Interval range) const;

 private:
  FittedFlux flux_;
  std::optional<FittedFlux> leader_;
  std::vector<Splitting> splittings_;
};

/// Writes g⁺(u) = g(0) + ∫₀ᵘ max(g', 0) and g⁻(u) = ∫₀ᵘ min(g', 0) for g = direction·f. If f cannot
/// be fitted all the way to 0, the value of u nearest to 0 takes its place.
void split(const Flux& flux, std::span<const double> direction, std::span<const double> u,
           std::span<double> increasing_part, std::span<double> decreasing_part,
           const Execution& execution = {});

}  // namespace upwindx
