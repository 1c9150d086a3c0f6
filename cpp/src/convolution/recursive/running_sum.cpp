// Weights that are piecewise linear need a recurrence of second order. The convolution with their
// differences gives the change of the sum from cell to cell, and a running sum gives the rest up to
// a constant. At an open end the sum is the boundary's, and on a ring its mean is that of the
// fields.
//
// The sums are numbered by faces: looking ahead, cell i has the i-th, and looking behind, the next.

#include "convolution/recursive/running_sum.hpp"

#include <algorithm>
#include <vector>

#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

class RunningSum final : public Convolution {
 public:
  RunningSum(decltype(Engine::make) make, const ConvolutionSetup& setup, const Execution& execution)
      : domain_{setup.domain.grid, setup.domain.boundary},
        terms_(setup.terms),
        pool_(execution, tiles_ / 8) {
    ConvolutionSetup changes{domain_, terms_, setup.make_patch};
    for (Term& term : changes.terms) term.total = 0;
    changes_ = make(changes, execution);
    for (Index k = 0; k < tile; ++k) {
      ones_.data()[k] = 1;
      ramp_.data()[k] = static_cast<double>(tile - k);
    }
    for (int thread = 0; thread < pool_.size(); ++thread)
      scratch_.push_back({setup.make_patch(tile + max_lanes), Buffer::zeros(tile + max_lanes)});
  }

  void apply(const double* values, const Outside& outside, const Receiver& receiver) override {
    const GridArray u{domain_, values, outside};
    changes_->apply(values, outside, Update(domain_.grid, steps_.data()));
    const auto summarize = [&](Index k, int thread) {
      const double* steps = steps_.data() + k * tile;
      const Index count = box_of(k).extent[2];
      sums_[k].steps = weighed(steps, ones_, count, count);
      if (!ring_) return;
      sums_[k].moment = weighed(steps, ramp_, count, count * (count + 1) / 2);
      sums_[k].fields = fields_on(u, box_of(k), scratch_[thread]);
    };
    pool_.for_each(tiles_, std::cref(summarize));
    connect(u);
    const auto finish = [&](Index k, int thread) {
      double* faces = scratch_[thread].values.data() + max_lanes;
      faces[-1] = starts_[k];
      kernels_.running_sum(steps_.data() + k * tile, sign_, starts_[k], faces,
                           padded(box_of(k).extent)[2]);
      receiver.deliver(box_of(k), sign_ > 0 ? faces - 1 : faces, {1, 1, tile}, {thread});
    };
    pool_.for_each(tiles_, std::cref(finish));
  }

 private:
  static constexpr Index tile = 1024;

  struct Scratch {
    std::unique_ptr<FieldPatch> patch;
    Buffer values;
  };
  struct TileSums {
    double steps;
    double moment;  ///< of the steps, each weighed with its distance from the tile's end
    double fields;
  };

  Box box_of(Index k) const {
    return {{0, 0, k * tile}, {1, 1, std::min(tile, cells_ - k * tile)}};
  }

  /// With the last `count` of the weights.
  double weighed(const double* values, const Buffer& weights, Index count, Index total) const {
    double result = 0;
    kernels_.line_sums({count, 1, 0, 0}, values, weights.data() + tile - count,
                       static_cast<double>(total), &result);
    return result;
  }

  /// The sum over a box of each field times its term's total.
  double fields_on(const GridArray& u, const Box& box, const Scratch& scratch) const {
    double* values = scratch.values.data();
    double sum = 0;
    for (Index field = 0; field < std::ssize(terms_); ++field) {
      scratch.patch->load(u, terms_[field].margin.around(box));
      scratch.patch->write(field, Reach{}.around(box), values);
      sum += terms_[field].total * weighed(values, ones_, box.extent[2], box.extent[2]);
    }
    return sum;
  }

  /// Finds the sum at the first face of each tile.
  void connect(const GridArray& u) {
    long double last = 0;
    if (ring_) {
      for (Index k = 0; k < tiles_; ++k) {
        const auto later = static_cast<long double>(std::max<Index>(cells_ - (k + 1) * tile, 0));
        last += sums_[k].fields - sign_ * (sums_[k].moment + later * sums_[k].steps);
      }
      last /= static_cast<long double>(cells_);
    } else {
      last = fields_on(u, {{0, 0, sign_ > 0 ? cells_ : -1}, {1, 1, 1}}, scratch_.front());
      for (Index k = 0; sign_ < 0 && k < tiles_; ++k) last -= sums_[k].steps;
    }
    for (Index k = tiles_ - 1; k >= 0; --k)
      starts_[k] = static_cast<double>(last -= sign_ * sums_[k].steps);
  }

  const Kernels& kernels_ = kernels();
  Domain domain_;
  std::vector<Term> terms_;
  double sign_ = static_cast<double>(terms_.front().shares.front().sign);
  Index cells_ = domain_.grid.cells();
  Index tiles_ = ceil_div(cells_, tile);
  bool ring_ = domain_.boundary.periodic(2);
  std::unique_ptr<Convolution> changes_;
  Buffer steps_ = Buffer::zeros(tiles_ * tile);
  Buffer ones_ = Buffer::zeros(tile);
  Buffer ramp_ = Buffer::zeros(tile);
  std::vector<TileSums> sums_ = std::vector<TileSums>(tiles_);
  std::vector<double> starts_ = std::vector<double>(tiles_);
  ThreadPool pool_;
  std::vector<Scratch> scratch_;
};

}  // namespace

std::unique_ptr<Convolution> with_running_sum(decltype(Engine::make) make,
                                              const ConvolutionSetup& setup,
                                              const Execution& execution) {
  return std::make_unique<RunningSum>(make, setup, execution);
}

}  // namespace upwindx
