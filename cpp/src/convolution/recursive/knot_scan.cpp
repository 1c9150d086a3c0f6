// Piecewise-linear filters. Each knot needs the sum of a field over the cells between here and its
// offset o, which is C(i + o) - C(i) for the cumulative sum C. Connecting stores C at the start of
// each tile, in two doubles, since it grows with the length of the line.

#include <algorithm>
#include <utility>

#include "convolution/recursive/scan.hpp"

namespace upwindx {
namespace {

class KnotScan final : public Scan {
 public:
  explicit KnotScan(const ScanSetup& setup)
      : Scan(setup),
        length_(tiles_.tile[axis_]),
        ones_(Buffer::zeros(length_)),
        high_(Buffer::zeros(slots())),
        low_(Buffer::zeros(slots())) {
    std::fill_n(ones_.data(), length_, 1.0);
  }

  void connect(Index column) override {
    for (int side = 0; side < 2; ++side) {
      const double* own = sums(side, column, 0);
      double* high = high_.data() + slot(side, column, 0);
      double* low = low_.data() + slot(side, column, 0);
      for (Index k = 0; k < count_ * lines_; ++k) {
        // Knuth's sum of two numbers without error.
        const double sum = high[k] + own[k];
        const double taken = sum - high[k];
        low[k + lines_] = low[k] + ((high[k] - (sum - taken)) + (own[k] - taken));
        high[k + lines_] = sum;
      }
    }
  }

  void add(const GridArray& u, const Box& tile, ScanScratch& scratch) override {
    for (int side = 0; side < 2; ++side) {
      if (setup_.fields[side] < 0) continue;
      for (const Knot& knot : setup_.recurrence->knots) add_knot(u, tile, side, knot, scratch);
    }
  }

 private:
  Weights weights(int, Index length) const override {
    return {ones_.data() + length_ - length, static_cast<double>(length)};
  }

  void add_knot(const GridArray& u, const Box& tile, int side, const Knot& knot,
                ScanScratch& scratch) const {
    const Index sign = side == 0 ? -1 : 1;
    const Index far_start = tile.origin[axis_] + sign * knot.offset;
    // The window has a full tile's length even for a short one, so that it reaches a tile's end.
    Box window{tile.origin, padded(tile.extent)};
    window.origin[axis_] = far_start - 1;
    window.extent[axis_] = padded(tiles_.tile)[axis_] + 2;
    window.extent = padded(window.extent);
    write_far(u, window, side, scratch);

    KnotTask task{};
    task.lines = lines(tile.extent);
    const Index step = std::max<Index>(task.lines.width, 1);
    task.p = scratch.field(side);
    task.far = scratch.far_field.data() + step;
    task.next = task.far + sign * step;
    task.far_group_stride = lines(window.extent).group_stride;
    // Looking ahead, the running sum takes in the cell at the knot too.
    task.at = setup_.factor * (side == 0 ? knot.at : knot.at - knot.run);
    task.beyond = setup_.factor * knot.beyond;
    task.run = setup_.factor * knot.run * static_cast<double>(sign);
    task.count = static_cast<double>(sign * knot.offset);
    task.sums = scratch.sums.data();
    task.rate = scratch.result.data();
    std::fill_n(task.sums, lines_, 0.0);
    if (knot.run != 0) start_sums(tile, side, far_start, task);
    kernels_.add_knot(task);
  }

  /// Sets task.sums to C(far_start) - C(the tile's start).
  void start_sums(const Box& tile, int side, Index far_start, const KnotTask& task) const {
    const Index size = tiles_.whole[axis_];
    const Index column = column_of(tile);
    const Index inside =
        setup_.periodic ? modulo(far_start, size) : std::clamp<Index>(far_start, 0, size);
    // The window gives the sum from there to the next start of a tile.
    const Index place = ceil_div(inside, length_);
    Lines rest = task.lines;
    rest.length = std::min(place * length_, size) - inside;
    rest.group_stride = task.far_group_stride;
    const auto [ones, total] = weights(side, rest.length);
    kernels_.line_sums(rest, task.far, ones, total, task.sums);

    // What lies outside the grid is some rounds of the ring, or some cells of the boundary value.
    const Index outside = far_start - inside;
    const Index repeats = setup_.periodic ? outside / size : outside;
    const auto laps = static_cast<double>(setup_.periodic ? repeats : 0);
    const auto ghosts = static_cast<double>(setup_.periodic ? 0 : repeats);
    const double* ghost = sums(side, column, outside < 0 ? -1 : count_);
    const Index there = slot(side, column, place);
    const Index here = slot(side, column, place_of(tile));
    const Index end = slot(side, column, count_);
    // A whole lap is set against the term nearest to it first, which cancels without error.
    const auto difference = [&](const double* c) {
      return laps < 0 ? (c[there] + laps * c[end]) - c[here] : c[there] + (laps * c[end] - c[here]);
    };
    for (Index line = 0; line < lines_; ++line) {
      task.sums[line] = difference(high_.data() + line) +
                        (difference(low_.data() + line) - task.sums[line]) + ghosts * ghost[line];
    }
  }

  Index length_;
  Buffer ones_;
  Buffer high_;
  Buffer low_;
};

}  // namespace

std::unique_ptr<Scan> knot_scan(const ScanSetup& setup) {
  return std::make_unique<KnotScan>(setup);
}

}  // namespace upwindx
