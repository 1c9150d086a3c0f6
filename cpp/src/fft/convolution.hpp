#pragma once

// A sum of convolutions on a box of cells, by overlap-save. It knows nothing of fluxes.

#include <array>
#include <optional>
#include <vector>

#include "../buffer.hpp"
#include "slots.hpp"

namespace upwindx::fft {

/// The fields that are convolved, and what becomes of the sum. Both are handled a leaf at a time,
/// while it is in the cache. Boxes may reach beyond the grid, and have padded rows.
class Operands {
 public:
  Operands() = default;
  Operands(const Operands&) = delete;
  Operands& operator=(const Operands&) = delete;

  /// False only if the field has, all over the box, the value that it has at the cell `anchor`.
  virtual bool varies(Index field, const Box& box, const Index3& anchor, int thread) = 0;
  virtual void fill(Index field, const Box& box, double* values, int thread) = 0;
  /// The box lies in the grid, and at the start of an array of that extent.
  virtual void take(const Box& box, const double* sums, const Index3& extent) = 0;

 protected:
  ~Operands() = default;
};

/// A job is a tile or two: a forward transform for each slot that varies there, and one back.
class Convolution {
 public:
  /// Field k has weights[k]. It allocates no more than `budget` doubles.
  Convolution(std::vector<Weights> weights, const Grid& grid, const Boundary& boundary,
              const Box& wanted, double budget, const Execution& execution);

  int threads() const { return team_.size(); }
  /// The extent of the boxes that the operands are asked for.
  Index3 leaf_extent() const { return transform_.leaf_extent(); }

  void apply(Operands& operands);

 private:
  /// The tiles in the real and imaginary parts of a job's result. The second may be missing.
  using Tiles = std::array<std::optional<Box>, 2>;

  /// The arrays for the job that a crew has in hand.
  struct alignas(64) Workspace {
    Buffer arrays;  ///< the windows, of which the first gathers the sum; then a symbol not kept
    std::vector<Index> active;  ///< the slots that add to the sum
    std::vector<Product> products;
  };

  double* array(const Buffer& all, Index k) const { return all.data() + k * transform_.doubles(); }
  void allocate(double budget);
  template <class Job>
  void run(Index count, const Job& job);
  Tiles tiles_of(Index job) const;
  std::optional<Box> window_of(const Slot& slot, const Tiles& tiles, int half) const;
  bool adds_anything(Operands& operands, const Slot& slot, const Tiles& tiles, const Crew& crew);
  void add_slots(Operands& operands, std::span<const Index> slots, const Tiles& tiles,
                 Workspace& workspace, const Crew& crew);
  void hand_over(Operands& operands, const Tiles& tiles, double* sum, const Crew& crew);

  std::vector<Weights> weights_;
  Box wanted_;
  Layout layout_;
  std::vector<Slot> slots_;
  Tiling tiles_;
  Index jobs_;
  Team team_;
  Transform transform_;
  Buffer zeros_;
  Index kept_ = 0;  ///< the slots whose symbols there is room for
  Index windows_ = 0;
  Buffer symbols_;
  std::vector<Workspace> workspaces_;
};

}  // namespace upwindx::fft
