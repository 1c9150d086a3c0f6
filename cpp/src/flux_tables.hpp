#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "kernels/kernels.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

/// A split flux, laid out for the kernels. The flux must outlive it.
class FluxTables {
 public:
  explicit FluxTables(const SplitFlux& flux);

  /// The component along one of the three axes.
  Curve curve(int axis) const;
  Segments segments(std::size_t direction) const;
  /// A task for one direction on a single row; f holds each axis's component at the values u.
  PartTask part_task(std::size_t direction, const double* u,
                     const std::array<const double*, 3>& f) const;
  /// Writes g⁺ and -g⁻ at any number of values.
  void parts(std::size_t direction, std::span<const double> u, std::span<double> increasing,
             std::span<double> decreasing) const;

 private:
  struct Table {
    std::vector<double> breaks;
    std::vector<double> rows;
    std::vector<int> degrees;
    Index stride = 0;
  };

  const SplitFlux& flux_;
  std::array<Table, 3> tables_;
};

}  // namespace upwindx
