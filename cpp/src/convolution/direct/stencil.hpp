#pragma once

// The direct engine's plan: which cells to load around a tile, and which taps to sum over them.
// It depends on neither the thread count nor the instruction set.

#include <span>
#include <vector>

#include "convolution/convolution.hpp"

namespace upwindx {

/// Those taps of one term that lie close together, with their offsets times `sign`.
struct TapGroup {
  Index field;
  Index sign;
  std::span<const Tap> taps;
  Reach reach;
  Reach margin;
  bool near;     ///< the reach was stretched to hold offset 0
  double total;  ///< the term's, if it is near
};

/// Groups that share one patch. A long ray is spread over many windows, so scratch memory does not
/// grow with the filter or the number of directions.
struct Window {
  Reach reach;
  Axes needs;
  std::vector<TapGroup> groups;
  /// The boxes into which a tile is cut to see where a group can be skipped.
  Index3 subtile{};
};

class Stencil {
 public:
  Stencil(std::span<const Term> terms, const Grid& grid);
  Stencil(const Stencil&) = delete;
  Stencil& operator=(const Stencil&) = delete;
  ~Stencil() = default;

  Index3 tile{};
  std::vector<Window> windows;
  /// Roughly, multiply-adds for each cell.
  double work = 0;

 private:
  // The groups point into these.
  std::vector<std::vector<Tap>> taps_;
};

}  // namespace upwindx
