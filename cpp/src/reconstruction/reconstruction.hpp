#pragma once

// What the values look like within a cell: a constant at order 1, and a limited line at order 2.
// Order 5 takes constants too, and then corrects their fluxes: see equations/fifth.

#include <vector>

#include "filter/weights.hpp"
#include "mesh/factors.hpp"
#include "simd/kernels.hpp"
#include "support/buffer.hpp"

namespace upwindx {

/// own v + gain σ, for a cell's average v and its limited change σ along an axis.
struct Combination {
  double own = 1;
  double gain = 0;
  int axis = 2;

  /// For a wave that runs backwards along the axis.
  Combination mirrored() const { return {own, -gain, axis}; }
  /// The neighbours that it depends on.
  Reach margin() const;
};

/// The filter's average behind a face is a sum of these: Σ_k m_k times a combination in the k-th
/// cell behind it. The weights are the differences (m_{k-1} - m_k)/h, and `mass` is Σ m_k.
struct Moment {
  Combination combination;
  Share weights;
  double mass;
};

class Reconstruction {
 public:
  Reconstruction(int order, Limiter limiter, const Grid& grid);

  /// Throws, with the reason, unless that order can serve.
  static void require(int order, const Measure& measure, const Grid& grid);

  int order() const { return order_; }
  Limiter limiter() const { return limiter_; }
  bool has_slopes() const { return order_ == 2; }
  bool is_corrected() const { return order_ == 5; }
  /// The cells that a stage reads beyond those of order 1, on each side.
  Index halo() const { return is_corrected() ? 3 : order_ - 1; }
  /// How many times shorter the steps are for the correction. With half of those of order 1,
  /// "ssprk3" and "ssprk104" are linearly stable.
  double caution() const { return is_corrected() ? 2 : 1; }
  /// The largest ratio κ of a slope to either of its two differences.
  double steepness() const;
  /// For a flux that is not convex: the share of its variation at which slopes are capped.
  double slope_cap() const { return slope_cap_; }

  /// The value at a cell's upper face.
  Combination upper_face(int axis) const { return {1, has_slopes() ? 0.5 : 0, axis}; }
  /// From the recurrence, unless that is null.
  std::vector<Moment> moments(const Ray& ray, const Recurrence* recurrence) const;
  /// A ray without taps, with what else is known of it from its recurrence.
  Ray bare_ray(const Direction& direction, const Recurrence& recurrence) const;
  /// One stage of the local scheme.
  void local_stage(const LocalStage& task) const {
    (has_slopes() ? kernels().sloped_stage : kernels().local_stage)(task);
  }

 private:
  int order_;
  Limiter limiter_;
  double slope_cap_;
};

/// The factors on a box, copied into `room`; or null unless it may have closed cells beside open
/// ones.
const double* factors_if_closed(const CellFactors* factors, const Box& box, double* room);

/// One thread's means of forming combinations.
class Combiner {
 public:
  /// With room for `capacity` cells, margins included. A cell whose factor is 0 is closed: neither
  /// it nor its neighbours have a slope, as at a wall.
  Combiner(const Reconstruction& reconstruction, Index capacity,
           const CellFactors* factors = nullptr)
      : limiter_(reconstruction.limiter()),
        factors_(factors),
        averages_(Buffer::zeros(reconstruction.has_slopes() ? capacity + max_lanes : 0)),
        open_(Buffer::zeros(reconstruction.has_slopes() && factors != nullptr ? capacity + max_lanes
                                                                              : 0)) {}

  /// On a box with padded rows. averages(box, target) gives the cell averages on any such box.
  template <class Averages>
  void write(const Combination& combination, double cap, const Box& box, double* target,
             const Averages& averages) const {
    if (combination.gain == 0) {
      averages(box, target);
      return;
    }
    const Box wide = combination.margin().around(box);
    averages(wide, averages_.data());
    limit(combination, cap, wide, box.extent, target);
  }

 private:
  void limit(const Combination& combination, double cap, const Box& wide, const Index3& extent,
             double* target) const;

  Limiter limiter_;
  const CellFactors* factors_;
  Buffer averages_;
  Buffer open_;
};

}  // namespace upwindx
