#pragma once

// The direct engine's plan: which cells to load around a tile, and which taps to sum over them.
// It depends on neither the flux, the thread count nor the instruction set.

#include <array>
#include <cstddef>
#include <vector>

#include "upwindx/rays.hpp"

namespace upwindx {

/// A box of offsets, both ends included.
struct Reach {
  Index3 low{};
  Index3 high{};

  Reach merged(const Reach& other) const;
  /// The extent of the cells that a tile sees through these offsets, rows padded to whole vectors.
  Index3 around(const Index3& tile) const;
};

/// Some taps of one ray, for g⁺ at the offsets -j or for -g⁻ at +j.
struct Term {
  std::size_t ray;
  bool increasing;
  std::size_t first_tap;
  std::size_t taps;
  Reach reach;
  bool near;  ///< the reach was stretched to hold offset 0
};

/// Terms that share one load of u and one evaluation of f. A long ray is spread over many windows,
/// so scratch memory does not grow with the filter or the number of directions.
struct Window {
  Reach reach;
  std::array<bool, 3> components;
  std::vector<Term> terms;
  /// The boxes into which a tile is cut to see where a term can be skipped.
  Index3 pane{};
};

struct Stencil {
  Stencil(std::vector<Ray> all_rays, const Grid& grid);

  std::vector<Ray> rays;
  Index3 tile{};
  std::vector<Window> windows;
  /// Roughly, multiply-adds for each cell.
  double work = 0;
};

}  // namespace upwindx
