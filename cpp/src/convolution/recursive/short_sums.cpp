// The second differences of piecewise-linear weights are a few taps. Each tile sums those twice,
// from a value and a slope that it finds by plain sums. So it takes one pass, and needs no other
// tile.

#include "convolution/recursive/short_sums.hpp"

#include <algorithm>
#include <map>
#include <vector>

#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

constexpr Index short_tile = 512;
/// With weights that bend more, round-off would add up along a tile.
constexpr Index nearest_knot = 24;
constexpr Index farthest_knot = 2 * short_tile;

Index last_knot(const Term& term) { return term.shares.front().recurrence->knots.back().offset; }

class ShortSums final : public Convolution {
 public:
  ShortSums(const ConvolutionSetup& setup, const Execution& execution)
      : domain_(setup.domain),
        tiles_(even_tiling(domain_.grid.shape(), {1, 1, short_tile}, short_tile)),
        pool_(execution, tiles_.size() / 16) {
    for (const Term& term : setup.terms) {
      margin_.include(term.margin);
      length_ = std::max(length_, last_knot(term) + 3);
    }
    for (const Term& term : setup.terms) weights_.push_back(weights_of(term));
    const Index room = round_up(short_tile + length_, max_lanes) + 3 * max_lanes;
    for (int thread = 0; thread < pool_.size(); ++thread)
      workers_.push_back({setup.make_patch(room), Buffer(room), Buffer(room), Buffer(room)});
  }

  void apply(const double* u, const Outside& outside, const Receiver& receiver) override {
    const auto task = [&](Index k, int thread) {
      const Box tile = tiles_[k];
      sum({domain_, u, outside}, tile, workers_[thread]);
      receiver.deliver(tile, workers_[thread].sums.data() + max_lanes - 1, {1, 1, short_tile},
                       {thread});
    };
    pool_.for_each(tiles_.size(), std::cref(task));
  }

 private:
  struct Weights {
    double total;
    Buffer values;  ///< of the cells from the first on, for the sum there
    Buffer slopes;  ///< for its change from the cell before; they start at that one
    std::vector<Index> offsets;
    std::vector<double> bends;
  };
  struct Worker {
    std::unique_ptr<FieldPatch> patch;
    Buffer field;
    Buffer sums;
    Buffer more;
    std::vector<const double*> rows;
  };

  /// The sum changes from cell i to the next by Σ_j c_j (s_{i+j} - s_i).
  Weights weights_of(const Term& term) const {
    const Share& share = term.shares.front();
    Weights found{term.total, Buffer::zeros(length_), Buffer::zeros(length_), {1}, {0.0}};
    double* c = found.slopes.data();
    for (const Knot& knot : share.recurrence->knots) {
      for (Index j = 1; j < knot.offset; ++j) c[j] += share.factor * knot.run;
      if (knot.offset > 0) c[knot.offset] += share.factor * knot.at;
      c[knot.offset + 1] += share.factor * knot.beyond;
    }
    long double beyond = 0;
    for (Index j = length_ - 1; j > 0; --j)
      found.values.data()[j - 1] = static_cast<double>(beyond += c[j]);
    c[0] = static_cast<double>(-beyond);
    for (Index j = 0; j < length_; ++j) {
      const double bend = (j > 0 ? c[j - 1] : 0) - c[j];
      if (j == 1 || bend == 0) continue;
      found.offsets.push_back(j);
      found.bends.push_back(bend);
    }
    return found;
  }

  /// The sums begin in the last place of a vector, so that the others are written in whole ones.
  void sum(const GridArray& u, const Box& tile, Worker& worker) const {
    const Kernels& kernel = kernels();
    const Index count = round_up(tile.extent[2], max_lanes);
    const Box box{{0, 0, tile.origin[2] - 1}, padded({1, 1, count + length_ + 1})};
    worker.patch->load(u, margin_.around(box));
    for (Index term = 0; term < std::ssize(weights_); ++term) {
      const Weights& weights = weights_[term];
      const double* s = worker.patch->view(term, box, worker.field.data());
      double* out = (term == 0 ? worker.sums : worker.more).data() + max_lanes;
      double slope = 0;
      kernel.line_sums({length_, 1, 0, 0}, s + 1, weights.values.data(), weights.total, out - 1);
      kernel.line_sums({length_, 1, 0, 0}, s, weights.slopes.data(), 0, &slope);
      worker.rows.clear();
      for (const Index offset : weights.offsets) worker.rows.push_back(s + offset);
      kernel.double_sum(worker.rows.data(), weights.bends.data(), std::ssize(weights.bends), slope,
                        out[-1], out, count);
      double* sums = worker.sums.data() + max_lanes - 1;
      if (term > 0) kernel.combine(sums, sums, out - 1, 1, 1, sums, count);
    }
  }

  Domain domain_;
  Tiling tiles_;
  Reach margin_;
  Index length_ = 0;
  std::vector<Weights> weights_;
  ThreadPool pool_;
  std::vector<Worker> workers_;
};

}  // namespace

std::unique_ptr<Convolution> short_sums(const ConvolutionSetup& setup, const Execution& execution) {
  const auto is_short = [](const Term& term) {
    const Share& share = term.shares.front();
    const std::vector<Knot>& knots = share.recurrence->knots;
    return share.sign > 0 && !knots.empty() && knots.front().offset >= nearest_knot &&
           last_knot(term) <= farthest_knot;
  };
  if (!std::ranges::all_of(setup.terms, is_short)) return nullptr;
  return std::make_unique<ShortSums>(setup, execution);
}

}  // namespace upwindx
