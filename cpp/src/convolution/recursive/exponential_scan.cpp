// The exponential filter. A tile's sum is its own average, weighted towards the end where the wave
// leaves it; connecting replaces that by the average of all the cells upwind of the tile.

#include <algorithm>
#include <cmath>
#include <utility>

#include "convolution/recursive/scan.hpp"

namespace upwindx {
namespace {

class ExponentialScan final : public Scan {
 public:
  explicit ExponentialScan(const ScanSetup& setup)
      : Scan(setup),
        decay_(setup.recurrence->decay),
        tile_shares_{share_of(length_at(0)), share_of(length_at(count_ - 1))},
        round_gain_(gain(tiles_.whole[axis_])) {
    task_.gain = gain(1);
    task_.weight = setup.factor * setup.recurrence->total;
    for (int k = 0; k < 4; ++k) task_.powers[k] = std::exp(-std::ldexp(decay_, k));
  }

  void connect(Index column) override {
    for (int side = 0; side < 2; ++side) {
      const Index first = side == 0 ? 0 : count_ - 1;
      const Index step = side == 0 ? 1 : -1;
      double* passing = sums(side, column, first - step);
      if (setup_.periodic) close_ring(side, column, passing);
      for (Index k = 0, place = first; k < count_; ++k, place += step) {
        double* own = sums(side, column, place);
        const double share = share_at(place).gain;
        for (Index line = 0; line < lines_; ++line) {
          const double average = std::exchange(own[line], passing[line]);
          passing[line] += share * (average - passing[line]);
        }
      }
    }
  }

  bool write_at_once(const Box& tile, ScanScratch& scratch) override {
    const std::optional<ParabolaScan> row = halves(tile, scratch);
    if (row) kernels_.parabola_decay(*row, task_for(tile, scratch));
    return row.has_value();
  }

  void add(const GridArray&, const Box& tile, ScanScratch& scratch) override {
    kernels_.decay(task_for(tile, scratch));
  }

 private:
  /// A tile of some length: its share in the average that leaves it, and its cells' shares in that.
  struct TileShare {
    double gain;
    std::array<Buffer, 2> weights;
  };

  DecayTask task_for(const Box& tile, const ScanScratch& scratch) const {
    DecayTask task = task_;
    task.lines = lines(tile.extent);
    task.p = scratch.field(0);
    task.q = scratch.field(1);
    for (int side = 0; side < 2; ++side)
      task.entering[side] = sums(side, column_of(tile), place_of(tile));
    task.rate = scratch.result.data();
    std::ranges::copy(scratch.upcoming, task.upcoming);
    return task;
  }

  double gain(Index cells) const { return -std::expm1(-decay_ * static_cast<double>(cells)); }

  TileShare share_of(Index length) const {
    TileShare result{gain(length), {Buffer::zeros(length), Buffer::zeros(length)}};
    const double nearest = gain(1) / result.gain;
    for (Index k = 0; k < length; ++k) {
      result.weights[0].data()[length - 1 - k] = result.weights[1].data()[k] =
          nearest * std::exp(-decay_ * static_cast<double>(k));
    }
    return result;
  }

  const TileShare& share_at(Index place) const { return tile_shares_[place + 1 == count_ ? 1 : 0]; }

  Weights weights(int side, Index length) const override {
    return {tile_shares_[length == length_at(0) ? 0 : 1].weights[side].data(), 1};
  }

  /// Finds the average that comes back unchanged from a round of the ring, as a geometric series.
  void close_ring(int side, Index column, double* entering) const {
    const double* reference = sums(side, column, 0);
    std::fill_n(entering, lines_, 0.0);
    for (Index k = 0; k < count_; ++k) {
      const Index place = side == 0 ? k : count_ - 1 - k;
      const double* own = sums(side, column, place);
      const double share = share_at(place).gain;
      for (Index line = 0; line < lines_; ++line)
        entering[line] += share * (own[line] - reference[line] - entering[line]);
    }
    for (Index line = 0; line < lines_; ++line)
      entering[line] = reference[line] + entering[line] / round_gain_;
  }

  double decay_;
  std::array<TileShare, 2> tile_shares_;  ///< of the other tiles, and of the last
  double round_gain_;
  DecayTask task_{};
};

}  // namespace

std::unique_ptr<Scan> exponential_scan(const ScanSetup& setup) {
  return std::make_unique<ExponentialScan>(setup);
}

}  // namespace upwindx
