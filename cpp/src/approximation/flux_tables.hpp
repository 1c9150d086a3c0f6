#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "simd/kernels.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

Segments segments_of(const Splitting& splitting);

/// A task on a single row; f holds each axis's component at the values u.
PartTask part_task(const Splitting& splitting, const double* u,
                   const std::array<const double*, 3>& f);

/// A fitted flux, laid out for the kernels.
class FluxTables {
 public:
  explicit FluxTables(const FittedFlux& flux);

  /// The component along one of the three axes.
  Curve curve(int axis) const;
  /// The same as a parabola, if it is one. Its parts cost less to compute than to look up.
  const std::optional<Parabola>& parabola(int axis) const { return tables_[axis].parabola; }
  /// g as a parabola, if it is one and is split at its vertex.
  std::optional<Parabola> parabola(const Splitting& splitting) const;
  /// Writes g⁺ and -g⁻ at any number of values.
  void parts(const Splitting& splitting, std::span<const double> u, std::span<double> increasing,
             std::span<double> decreasing) const;

 private:
  struct Table {
    std::vector<double> breaks;
    std::vector<double> rows;
    std::vector<int> degrees;
    Index stride = 0;
    std::optional<Parabola> parabola;
  };

  std::array<Table, 3> tables_;
  Interval domain_;
};

}  // namespace upwindx
