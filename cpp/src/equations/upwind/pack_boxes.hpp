#pragma once

// The boxes of fused steps, one for each lane of a pack. A cell's arithmetic is the same in any
// box and at any depth, and leaves still cells exactly as they are. So the boxes may suit the
// threads and the state without changing the result.

#include <memory>
#include <optional>
#include <vector>

#include "equations/equation.hpp"

namespace upwindx {

/// The steps that are fused on a large grid, if each uses up that many cells of a halo; or 0.
Index fused_depth_for(int dimension, Index halo);

/// Whether a box reaches beyond a side that is not periodic.
bool sees_a_side(const Domain& domain, const Box& box);

class PackBoxes {
 public:
  /// `step_halo` is what one step uses up. With a stillness it leaves out what cannot change.
  PackBoxes(const Domain& domain, Index step_halo, Index threads,
            std::optional<Stillness> stillness, const Execution& execution);

  Index depth() const { return depth_; }
  Index3 largest_extent() const;

  void forget();
  /// For those steps from one array to another. It writes the cells that are in no box.
  void choose(const Steps& steps, const double* from, double* to);
  const std::vector<Box>& all() const { return is_sparse_ ? sparse_ : dense_; }
  Index packs() const { return ceil_div(std::ssize(all()), lanes_); }
  /// The cells around each box, and the extent that holds any box with them.
  Index3 halo() const { return halo_; }
  Index3 extent() const { return plus(is_sparse_ ? block_ : box_, times(2, halo_)); }

 private:
  Index3 halo_of(Index steps) const;
  bool lies_at_a_side(const Box& box) const;

  const Domain& domain_;
  Index step_halo_;
  Index threads_;
  Index lanes_ = kernels().lanes;
  Index3 box_{};
  Index3 block_{};
  Index depth_ = 1;
  Index3 halo_{};
  std::vector<Box> dense_;
  std::vector<Box> sparse_;
  bool is_sparse_ = false;
  std::unique_ptr<Activity> activity_;
  std::vector<Ghosts> ghosts_;
  /// For each block: the stages for which the flows through the sides are known while it is still.
  std::vector<Index> settled_;
};

}  // namespace upwindx
