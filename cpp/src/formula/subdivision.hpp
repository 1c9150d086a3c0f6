#pragma once

// The average of a formula over a cell in which it jumps, bends or has a narrow feature.
//
// The cell is halved until on each piece the formula is smooth, or all of its switches lie along
// planes. Such a piece is cut along those, and each part is integrated on its own branch.

#include <vector>

#include "formula/enclosure.hpp"
#include "formula/evaluator.hpp"
#include "formula/polytope.hpp"
#include "support/box.hpp"

namespace upwindx {

/// The points center + Σ ξ_k spans[k], for ξ in the cube of some dimension.
struct Block {
  Vector3 center{};
  std::array<Vector3, 3> spans{};
  double weight = 1;

  Vector3 at(const Vector3& point) const;
  /// Half the width of its bounding box.
  double radius(int axis) const;
};

/// Of the Gauss rule along each axis of a cell, and the change of an angle that it can follow.
inline constexpr std::array<int, 4> gauss_points{1, 8, 4, 3};
inline constexpr std::array<double, 4> gauss_radians{0, 8, 4, 2.5};

/// One thread's.
class Subdivision {
 public:
  Subdivision(const Program& program, int dimension);

  /// Σ weight × average over the blocks.
  double integrate(std::vector<Block> blocks, double t, double u);
  /// Whether some result may have been off by more than 0.1%, since the work is limited.
  bool in_doubt() const { return in_doubt_; }

 private:
  struct Sum {
    double value = 0;
    double size = 0;  ///< of the absolute values
    double spread = 0;
  };

  const Enclosure& enclose(const Block& block, int only_span = -1);
  Axes busiest_spans(const Block& block);
  void halve(const Block& block, const Axes& spans, std::vector<Block>& halves) const;
  void place(const Block& block, std::span<const WeightedPoint> points);
  void add_rule(const Block& block, std::span<const WeightedPoint> points, Sum& sum);
  bool add_parts(const Block& block, const Polytope& region, Sum& sum);
  bool find_plane(const Block& block, Index node, Plane& plane);

  const Program& program_;
  Program branch_;  ///< with some switches held on one side
  int dimension_;
  Enclosures enclosures_;
  Evaluator on_branch_;
  Evaluator free_;
  std::vector<WeightedPoint> rule_;
  std::vector<WeightedPoint> probes_;
  std::vector<WeightedPoint> mapped_;
  Polytope cube_;
  Buffer coordinates_;
  Axes curved_{};  ///< the spans along which a switch was found to be no plane
  int parts_left_ = 0;
  bool in_doubt_ = false;
};

}  // namespace upwindx
