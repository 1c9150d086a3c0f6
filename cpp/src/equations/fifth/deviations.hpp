#pragma once

// By how much the filter's averages change, when u is the WENO polynomial in each cell instead of a
// constant. Beyond a side that is not periodic, u stays constant, and so it does towards a closed
// cell.

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "equations/fifth/node_weights.hpp"
#include "support/thread_pool.hpp"
#include "upwindx/flux.hpp"

namespace upwindx {

/// What the polynomials depend on, beside the cells.
struct WenoLimits {
  /// For values in that range, on which the functions are fitted.
  WenoLimits(Interval range, const FittedFlux& fitted, double cap);

  double unit;
  /// On the changes within a cell, as a share of the range.
  double cap;
  /// Of the nodes. A stage can take a smooth peak a little beyond the range, and the fit goes on.
  Interval values;
};

class Deviations {
 public:
  /// Of a face: behind it, and ahead of it.
  template <class Each>
  using Sides = std::array<Each, 2>;
  /// Writes the function that is averaged on each side, at a padded number of values.
  using Functions =
      std::function<void(const double* u, Sides<double*> targets, double* scratch, Index count)>;

  /// A side without weights has none. The threads ask for boxes of at most `capacity` cells. The
  /// cells whose factor is 0 are closed; the factors may be null.
  Deviations(const Domain& domain, int axis, Sides<const NodeWeights*> weights, Functions functions,
             const WenoLimits& limits, const CellFactors* factors, Index capacity,
             const Execution& execution);

  /// The functions are the parts of that parabola. At the faces themselves they then take one pass.
  void use_parabola(Parabola g);

  /// Once in each stage. The arguments must last through it, and `wanted` may be null.
  void prepare(const double* u, const Outside& outside, const BlockMask* wanted);
  /// On a box with padded rows: those behind each cell's upper face, and ahead of its lower one.
  /// They hold until that thread's next call.
  Sides<const double*> on(const Box& box, int thread);

 private:
  struct Convolved {
    std::vector<Buffer> fields;  ///< one for each term
    Buffer sums;
    std::unique_ptr<Convolution> convolution;  ///< null if the side is local
  };
  struct alignas(64) Worker {
    Patch patch;
    Buffer open;
    Buffer nodes;
    Sides<Buffer> results;
  };

  template <class Target>
  void mix(const Box& box, bool convolved, Worker& worker, const Target& target) const;
  void write_fields(const Box& tile, Worker& worker) const;
  void clear_outside(const Box& box, double* values) const;

  const Domain& domain_;
  int axis_;
  Sides<const NodeWeights*> weights_;
  Functions functions_;
  std::optional<Parabola> parabola_;
  WenoLimits limits_;
  const CellFactors* factors_;
  Domain zeros_around_;
  Reach margin_;
  Index rows_ = 3;
  Sides<std::vector<NodeWeights::Mixture>> mixtures_;
  Sides<Convolved> convolved_;
  Tiling tiles_;
  std::vector<char> cleared_;  ///< the tiles whose fields are known to be 0
  ThreadPool pool_;
  std::vector<Worker> workers_;
  const double* u_ = nullptr;
  const Outside* outside_ = nullptr;
};

}  // namespace upwindx
