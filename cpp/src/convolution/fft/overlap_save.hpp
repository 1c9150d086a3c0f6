#pragma once

// One pass of the FFT engine over the grid. Fields come in, and sums go out, a leaf at a time.

#include <array>
#include <optional>
#include <vector>

#include "convolution/fft/slots.hpp"
#include "support/buffer.hpp"

namespace upwindx::fft {

/// A job is a tile or two: a forward transform for each slot that varies there, and one back.
class OverlapSave {
 public:
  OverlapSave(std::vector<Weights> weights, const ConvolutionSetup& setup, const Layout& layout,
              Delivery delivery, const Execution& execution);
  /// For terms of the same field that stay apart. They have one reach, which fits in the layout.
  OverlapSave(std::vector<Weights> weights, const ConvolutionSetup& setup, const Layout& layout,
              const Execution& execution);

  /// As in the layout, but for the tiles that the receiver does not want.
  double cost(const Receiver& receiver);
  void apply(const double* values, const Outside& outside, const Receiver& receiver);
  /// For terms that stay apart.
  void apply_each(const double* values, const Outside& outside,
                  std::span<const Receiver* const> receivers);

 private:
  /// The tiles in the real and imaginary parts of a job's result. The second may be missing.
  using Tiles = std::array<std::optional<Box>, 2>;

  /// The arrays for one job.
  struct alignas(64) Workspace {
    Buffer arrays;  ///< the windows, of which the first gathers the sum; then a symbol not kept
    std::vector<Index> active;  ///< the slots that add to the sum
    std::vector<Product> products;
  };

  double* array(const Buffer& all, Index k) const { return all.data() + k * transform_.doubles(); }
  void set_up(const ConvolutionSetup& setup, bool stay_apart);
  void allocate(double budget, bool stay_apart);
  template <class Job>
  void run(Index count, const Job& job);
  void choose_jobs(const Receiver& receiver);
  Tiles tiles_of(Index job) const;
  std::optional<Box> window_of(const Slot& slot, const Tiles& tiles, int half) const;
  FieldPatch& patch_for(const GridArray& u, const Input& input, const Box& box, int thread);
  bool adds_anything(const GridArray& u, const Slot& slot, const Tiles& tiles,
                     const JobThreads& threads);
  void fill_windows(const GridArray& u, std::span<const Index> slots, const Tiles& tiles,
                    std::span<const Product> products, const JobThreads& threads);
  void add_slots(const GridArray& u, std::span<const Index> slots, const Tiles& tiles,
                 Workspace& workspace, const JobThreads& threads);
  void hand_over(const Receiver& receiver, const Tiles& tiles, double* sum,
                 const JobThreads& threads);

  std::vector<Weights> weights_;
  Domain domain_;
  Delivery delivery_;
  Layout layout_;
  std::vector<Slot> slots_;
  Box computed_ = domain_.computed();
  Tiling tiles_{computed_.extent, layout_.tile};
  Index jobs_ = layout_.pairs_tiles ? ceil_div(tiles_.size(), 2) : tiles_.size();
  std::vector<Index> chosen_;
  ThreadPool pool_;
  Transform transform_{layout_.size, layout_.along, pool_.size()};
  Buffer zeros_ = Buffer::zeros(volume(transform_.leaf_extent()));
  Index kept_ = 0;  ///< the slots whose symbols there is room for
  Index windows_ = 0;
  Buffer symbols_;
  std::vector<Workspace> workspaces_;
  std::vector<std::unique_ptr<FieldPatch>> patches_;  ///< for each thread
};

}  // namespace upwindx::fft
