#include <algorithm>
#include <vector>

#include "convolution/engines.hpp"
#include "convolution/recursive/running_sum.hpp"
#include "convolution/recursive/scan.hpp"
#include "convolution/recursive/short_sums.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// A tile's arrays stay in the second cache, and its rows are long enough to stream from memory.
Tiling choose_tiles(const Grid& grid) {
  constexpr std::array<Index3, 3> largest{{{1, 1, 2048}, {1, 32, 480}, {8, 8, 240}}};
  const Index3& shape = grid.shape();
  const Index3 counts = Tiling{shape, largest[grid.dimension() - 1]}.counts;
  Index3 tile = padded(Tiling{shape, counts}.counts);
  tile[2] = std::min(tile[2], shape[2]);
  return {shape, tile};
}

/// A term that looks ahead joins the one before it, if that is its mirror image.
std::vector<ScanSetup> pair_terms(const ConvolutionSetup& setup, const Tiling& tiles) {
  std::vector<ScanSetup> scans;
  for (Index field = 0; field < std::ssize(setup.terms); ++field) {
    const Term& term = setup.terms[field];
    const Share& share = term.shares.front();
    const int side = share.sign > 0 ? 1 : 0;
    const bool joins = side == 1 && !scans.empty() && scans.back().fields[1] < 0 &&
                       scans.back().recurrence == share.recurrence &&
                       scans.back().factor == share.factor;
    if (!joins)
      scans.push_back({tiles, setup.domain.boundary.periodic(share.recurrence->axis),
                       share.recurrence, share.factor});
    scans.back().margin.include(term.margin);
    scans.back().fields[side] = field;
    scans.back().totals[side] = term.total;
  }
  return scans;
}

class RecursiveConvolution final : public Convolution {
 public:
  RecursiveConvolution(const ConvolutionSetup& setup, const Execution& execution)
      : domain_(setup.domain),
        tiles_(choose_tiles(domain_.grid)),
        batch_(ceil_div(16384, volume(tiles_.tile))),
        pool_(execution, tiles_.size() / batch_) {
    Index size = volume(padded(tiles_.tile));
    for (const ScanSetup& scan : pair_terms(setup, tiles_)) {
      const bool exponential = scan.recurrence->knots.empty();
      scans_.push_back(exponential ? exponential_scan(scan) : knot_scan(scan));
      // Knots and margins look at other tiles, but the exponential filter sees only their sums.
      in_place_ &= exponential && scan.margin == Reach{};
      Reach window;
      window.high[scan.recurrence->axis] = 2;
      size = std::max(size, volume(scan.margin.around(window.around(tiles_.tile))));
    }
    for (int thread = 0; thread < pool_.size(); ++thread) {
      scratch_.push_back({setup.make_patch(size),
                          setup.make_patch(size),
                          {Buffer::zeros(size + max_lanes), Buffer::zeros(size + max_lanes)},
                          Buffer::zeros(size),
                          Buffer(size),
                          Buffer(size)});
    }
  }

  void apply(const double* values, const Outside& outside, const Receiver& receiver) override {
    const GridArray u{domain_, values, outside};
    if (std::ranges::any_of(scans_, &Scan::needs_sums)) {
      find_columns(receiver);
      for_tiles([&](const Box& tile, ScanScratch& scratch) {
        const bool is_flat = !receiver.wants(tile);
        if (!is_flat) scratch.tile->load_alone(u, tile);
        for (std::size_t k = 0; k < scans_.size(); ++k) {
          if (scans_[k]->needs_sums() && (!is_flat || is_needed(k, scans_[k]->column_of(tile))))
            scans_[k]->summarize(u, tile, is_flat, scratch);
        }
      });
      for (std::size_t k = 0; k < scans_.size(); ++k) connect(k);
    }
    for_tiles([&](const Box& tile, ScanScratch& scratch) {
      if (!tile.meets(computed_) || !receiver.wants(tile)) return;
      scratch.tile->load_alone(u, tile);
      const Index at = tile.origin[2];
      const bool streams =
          domain_.grid.dimension() == 1 && at + 2 * tile.extent[2] + max_lanes < tiles_.whole[2];
      const Receiver::Arrays arrays = streams ? receiver.arrays(tile) : Receiver::Arrays{};
      scratch.upcoming = {arrays[0] != nullptr ? values + at + tile.extent[2] : nullptr};
      for (std::size_t k = 0; k < arrays.size() && arrays[k] != nullptr; ++k)
        scratch.upcoming[k + 1] = arrays[k] + at;
      if (scans_.size() != 1 || !scans_.front()->write_at_once(tile, scratch))
        add_scans(u, tile, scratch);
      receiver.deliver(tile, scratch.result.data(), padded(tile.extent),
                       {static_cast<int>(&scratch - scratch_.data())});
    });
  }

  bool works_in_place() const override { return in_place_; }

 private:
  void add_scans(const GridArray& u, const Box& tile, ScanScratch& scratch) const {
    const Index size = volume(padded(tile.extent));
    double* result = scratch.result.data();
    std::fill_n(result, size, 0.0);
    for (const auto& scan : scans_) {
      scan->write_fields(u, scratch);
      for (int side = 0; side < 2; ++side) {
        if (scan->total(side) != 0)
          kernels().combine(result, result, scratch.field(side), scan->total(side), 1, result,
                            size);
      }
      scan->add(u, tile, scratch);
    }
  }

  template <class Visit>
  void for_tiles(const Visit& visit) {
    const auto task = [&](Index index, int thread) {
      for (Index k = index * batch_; k < std::min(tiles_.size(), (index + 1) * batch_); ++k)
        visit(tiles_[k], scratch_[thread]);
    };
    pool_.for_each(ceil_div(tiles_.size(), batch_), std::cref(task));
  }

  void find_columns(const Receiver& receiver) {
    needed_.assign(receiver.wanted != nullptr ? scans_.size() * tiles_.size() : 0, 0);
    for (Index index = 0; receiver.wanted != nullptr && index < tiles_.size(); ++index) {
      const Box tile = tiles_[index];
      if (!receiver.wants(tile)) continue;
      for (std::size_t k = 0; k < scans_.size(); ++k)
        needed_[k * tiles_.size() + scans_[k]->column_of(tile)] = 1;
    }
  }

  bool is_needed(std::size_t scan, Index column) const {
    return needed_.empty() || needed_[scan * tiles_.size() + column] != 0;
  }

  void connect(std::size_t k) {
    Scan& scan = *scans_[k];
    if (!scan.needs_sums()) return;
    const auto task = [&](Index column, int) {
      if (is_needed(k, column)) scan.connect(column);
    };
    scan.columns() == 1 ? task(0, 0) : pool_.for_each(scan.columns(), std::cref(task));
  }

  Domain domain_;
  Box computed_ = domain_.computed();
  Tiling tiles_;
  Index batch_;  ///< the tiles that a thread takes at a time
  ThreadPool pool_;
  bool in_place_ = true;
  std::vector<std::unique_ptr<Scan>> scans_;
  std::vector<char> needed_;  ///< [scan][column], for the tiles that are wanted; empty if all are
  std::vector<ScanScratch> scratch_;
};

bool from_differences(const ConvolutionSetup& setup) {
  return std::ranges::any_of(setup.terms, &Term::from_differences);
}

std::unique_ptr<Convolution> make_recursive(const ConvolutionSetup& setup,
                                            const Execution& execution) {
  if (auto near = from_differences(setup) ? short_sums(setup, execution) : nullptr) return near;
  return from_differences(setup) ? with_running_sum(make_as<RecursiveConvolution>, setup, execution)
                                 : make_as<RecursiveConvolution>(setup, execution);
}

double recursive_cost(const ConvolutionSetup& setup) {
  double cost = from_differences(setup) ? 1.6 : 0.6;
  for (const Term& term : setup.terms) {
    const Recurrence& recurrence = *term.shares.front().recurrence;
    cost +=
        (term.margin == Reach{} ? 1 : 2) *
        ((recurrence.needs_sums() ? 1 : 0.4) + 1.05 * static_cast<double>(recurrence.knots.size()));
  }
  return cost;
}

double recursive_bytes(const ConvolutionSetup& setup) {
  const Grid& grid = setup.domain.grid;
  return static_cast<double>(grid.cells()) *
         ((grid.dimension() == 3 ? 16 : 4) + (from_differences(setup) ? 8 : 0));
}

}  // namespace

const Engine recursive_engine{make_recursive, recursive_cost, recursive_bytes};

}  // namespace upwindx
