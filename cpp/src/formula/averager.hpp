#pragma once

// Cell averages of formulas.

#include <memory>
#include <vector>

#include "formula/subdivision.hpp"
#include "support/thread_pool.hpp"
#include "upwindx/grid.hpp"

namespace upwindx {

/// Some rows of a grid, and where they lie.
struct Placement {
  Grid grid;
  Vector3 origin;  ///< the centre of the whole grid's first cell
  Index first_row = 0;

  Vector3 center(Index3 cell) const;
  /// The axes of the grid along which a function of these inputs varies.
  Axes varying_axes(unsigned inputs) const;
};

/// One thread's. It takes a Gauss rule on runs of cells, and subdivides those that need it.
class Averager {
 public:
  /// Both must outlive it.
  Averager(const Program& program, const Placement& placement);

  /// For at most Evaluator::block cells along an axis. u is null, or like `out`, is filled up to
  /// whole vectors.
  void run(const Index3& first, int axis, Index count, double t, const double* u, double* out);
  bool in_doubt() const { return subdivision_.in_doubt(); }

 private:
  struct Run {
    Index3 first;
    int axis;
    double t;
    const double* u;
    double* out;
  };

  Vector3 center(const Run& run, Index k) const;
  const Enclosure& enclose(const Run& run, Index from, Index to);
  bool is_gentle(const Run& run, Index count);
  void take_rule(const Run& run, Index count, std::span<const WeightedPoint> rule);
  void mend(const Run& run, Index from, Index to);

  const Placement& placement_;
  int dimension_;
  std::vector<Block> cell_;  ///< around 0
  std::vector<WeightedPoint> rule_;
  std::vector<WeightedPoint> short_rule_;  ///< empty unless it is averaged again in each stage
  Vector3 radii_{};
  Evaluator evaluator_;
  Enclosures enclosures_;
  Enclosures gentle_;
  Subdivision subdivision_;
  Buffer scratch_;
};

/// The averages of a formula in x and t, with one cell along each axis on which it is constant.
class AveragedField {
 public:
  AveragedField(const Program& program, const Placement& placement, const Execution& execution);

  const Index3& shape() const { return shape_; }
  void write(double t, double* averages);
  bool in_doubt() const;

 private:
  Index3 shape_;
  int axis_;
  Tiling runs_;
  ThreadPool pool_;
  std::vector<std::unique_ptr<Averager>> averagers_;
};

}  // namespace upwindx
