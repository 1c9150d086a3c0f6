#pragma once

// Order 5 is a stage of order 1, and a correction to the flux through each face. The first keeps
// the bounds, and each correction is scaled down as far as is needed for the sum to keep them too
// (Zalesak, 1979, with the bounds of all the data in place of a cell's neighbours).

#include <memory>

#include "equations/equation.hpp"

namespace upwindx {

/// The flux of order 5 minus that of order 1.
class FaceCorrection {
 public:
  virtual ~FaceCorrection() = default;

  /// After the stage of order 1. `wanted` may be null.
  virtual void prepare(const double* u, const Outside& outside, const BlockMask* wanted) = 0;
  /// At the lower face of each cell in a box with padded rows, but for its first layer along the
  /// axis. Threads may call it at once.
  virtual void write(int axis, const Box& box, double* target, int thread) = 0;
};

/// The cells of the largest box that a correction on that domain is asked for.
Index correction_capacity(const Domain& domain);

/// The domain must outlive it. Where the first rate leaves the range, no correction adds to that.
std::unique_ptr<Rate> with_correction(std::unique_ptr<Rate> first_order,
                                      std::unique_ptr<FaceCorrection> correction,
                                      const Domain& domain, Interval range,
                                      const Execution& execution);

}  // namespace upwindx
