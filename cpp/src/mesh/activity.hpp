#pragma once

// Which blocks of a grid can change in a step. A block is still if u is constant as far as its
// cells can see. That depends on u alone, so the threads and any restart change no bit.

#include <array>
#include <functional>
#include <vector>

#include "mesh/block_mask.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {

/// When a rate is 0.
struct Stillness {
  /// Of the values.
  Interval range;
  /// The offsets that a cell sees, and how many cells more it needs each way.
  Reach reach;
  Index margin = 0;
  /// The differences that count as none, as a share of the range. Sums with round-off need some.
  double noise = 0;
  /// If there is noise: the distance beyond which the filter has that share of its weight.
  std::function<double(double share)> distance;
  /// Values that a still block must equal: anywhere, and beside each side of each axis.
  Interval rest;
  std::array<std::array<Interval, 2>, 3> beyond{};
};

class Activity {
 public:
  /// The domain must outlive it.
  Activity(const Domain& domain, const Stillness& stillness, const Execution& execution);

  /// Whether the grid has room for still blocks.
  static bool can_pay(const Domain& domain);

  const Tiling& blocks() const { return blocks_; }

  /// The arrays may have been changed from outside.
  void forget();
  void start_step();
  /// Takes in the blocks that can change in a stage from u, or in some with those values at the
  /// sides. Returns all of the step so far, or null if that is every block.
  const BlockMask* survey(const double* u, std::span<const Ghosts> ghosts);
  /// Gives the still blocks of an array their values, unless it has them from an earlier step.
  void fill(const double* from, double* to);

 private:
  struct Copy {
    const double* array;
    std::vector<char> current;  ///< for each block
  };

  BlockMask::Level level_of(double difference) const;
  bool spreads_everywhere();
  void measure(const double* u);
  Interval seen_by(Index block, std::span<const Ghosts> ghosts) const;

  const Domain& domain_;
  Stillness stillness_;
  std::vector<Reach> reaches_;  ///< for each level
  BlockMask moving_;
  BlockMask rough_;
  const Tiling& blocks_ = moving_.blocks();
  std::vector<std::array<Index, 2>> probes_;  ///< two cells of each block
  std::vector<Index> in_halo_;
  std::vector<Interval> ranges_;  ///< of u on each block; empty where it is not known
  std::vector<Copy> copies_;
  std::vector<Index> chosen_;
  bool all_move_ = false;
  ThreadPool pool_;
};

}  // namespace upwindx
