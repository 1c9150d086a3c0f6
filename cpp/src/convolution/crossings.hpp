#pragma once

// What a convolution carries through each side of the grid.
//
// Over the grid G, the differences of a tap j add up to S(G + j) - S(G), where S sums the field.
// Along each axis, G + j gains |j| cells beyond one side and loses as many inside the other. The
// products of those changes are boxes at the faces, edges and corners of G, and the sides that meet
// at each share it equally. So the sides account for the whole change of mass, to round-off.

#include <array>
#include <vector>

#include "convolution/convolution.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {

class Crossings {
 public:
  /// By axis, and then lower and upper side.
  using Sides = std::array<double, 6>;

  /// The terms must have no `total`, and their shares a `moment`.
  Crossings(const ConvolutionSetup& setup, const Execution& execution);

  /// The flow along each axis, in cells times the field's units, from the own cells. A periodic
  /// axis has none, but for the ends of a ring in 1D. Given the blocks that move, it keeps the sums
  /// of the others.
  Sides apply(const double* u, const Outside& outside, const BlockMask* moving = nullptr);
  /// For each axis, the flow for each cell of a side if u is that constant.
  Vector3 of_constant(double u);
  /// An upper estimate of the memory that it allocates.
  static double bytes(const ConvolutionSetup& setup);

  /// For each axis: -1 at the lower side, 1 at the upper, and 0 along its whole length.
  using Place = std::array<int, 3>;
  /// The weights of one term on a box of cells.
  struct Item {
    Index term;
    Place place;
    Box cells;
    Sides shares;                 ///< what each side gets of the sum
    std::vector<double> weights;  ///< empty if they are too many to keep
  };

  /// With other items, whose weights the caller writes into `items()`. Those of a group lie close
  /// together.
  Crossings(const ConvolutionSetup& setup, const std::vector<std::vector<Item>>& groups,
            const Execution& execution);
  /// In the order given. Their rows may have been made to start earlier.
  std::span<Item> items() { return items_; }

 private:
  struct Tile {
    Box cells;
    Stretch items;
    Sides sums{};
    Index still_in = -1;  ///< the epoch, if it was still when it was last summed
  };
  struct Worker {
    std::unique_ptr<FieldPatch> patch;
    Buffer field;
    std::vector<double> weights;
  };

  void add_tiles(Index first_item);
  void make_workers(const ConvolutionSetup& setup, const Execution& execution);
  bool is_still(const Tile& tile, const BlockMask& moving) const;
  void sum(const GridArray& u, Tile& tile, Worker& worker) const;

  Domain domain_;
  std::vector<Term> terms_;
  Reach margin_;
  Ghosts ghosts_{};  ///< at the last call
  std::vector<Item> items_;
  std::vector<Tile> tiles_;
  std::unique_ptr<ThreadPool> pool_;
  std::vector<Worker> workers_;
};

}  // namespace upwindx
