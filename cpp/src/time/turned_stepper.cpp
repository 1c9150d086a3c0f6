#include "time/turned_stepper.hpp"

#include <algorithm>
#include <utility>

#include "mesh/turning.hpp"
#include "time/staged_stepper.hpp"

namespace upwindx {
namespace {

class TurnedStepper final : public Stepper {
 public:
  TurnedStepper(const Equation& equation, std::span<const Interval> ranges, const Method& method,
                const Execution& execution)
      : grid_(equation.domain().grid),
        turned_(*equation.turned()),
        axis_(axis_to_turn(equation.domain())),
        scheme_(turned_.fit(ranges, execution)),
        inner_(make_stepper(turned_, *scheme_, method, execution)),
        arrays_{Buffer(grid_.cells()), Buffer(grid_.cells())},
        pool_(execution, grid_.cells() / chunk_size) {}

  Index depth() const override { return inner_->depth(); }
  void forget_arrays() override { held_ = nullptr; }

  bool take(const Steps& steps, const double* from, double* to, std::span<double> scalars,
            const AfterStage& after_stage) override {
    if (std::exchange(held_, from) != from) {
      turn(from, grid_, arrays_[0].data());
      inner_->forget_arrays();
    }
    instants_.assign(steps.instants.begin(), steps.instants.end());
    for (Instant& at : instants_) std::swap(at.outside.values[axis_], at.outside.values[2]);
    scalars_.assign(scalars.begin(), scalars.end());
    swap_sides();
    if (!inner_->take({steps.sizes, instants_}, arrays_[0].data(), arrays_[1].data(), scalars_,
                      after_stage))
      return false;
    swap_sides();
    std::ranges::copy(scalars_, scalars.begin());
    std::swap(arrays_[0], arrays_[1]);
    turn(arrays_[0].data(), turned_.domain().grid, to);
    held_ = to;
    return true;
  }

 private:
  void swap_sides() {
    const auto first = scalars_.begin() + 2 * Index{axis_ - grid_.first_axis()};
    std::swap_ranges(first, first + 2, scalars_.begin() + sides_of(grid_) - 2);
  }

  void turn(const double* from, const Grid& grid, double* to) {
    const Index length = grid_.shape()[axis_];
    const Index share = round_up(ceil_div(length, 4 * Index{pool_.size()}), max_lanes);
    const auto task = [&](Index k, int) {
      turn_array(from, grid.shape(), axis_, {k * share, std::min(share, length - k * share)}, to);
    };
    pool_.for_each(ceil_div(length, share), std::cref(task));
  }

  const Grid& grid_;
  const Equation& turned_;
  int axis_;
  std::unique_ptr<Scheme> scheme_;
  std::unique_ptr<Stepper> inner_;
  std::array<Buffer, 2> arrays_;
  const double* held_ = nullptr;  ///< the array of which the first is a turned copy
  std::vector<Instant> instants_;
  std::vector<double> scalars_;
  ThreadPool pool_;
};

}  // namespace

std::unique_ptr<Stepper> make_turned_stepper(const Equation& equation,
                                             std::span<const Interval> ranges, const Method& method,
                                             const Execution& execution) {
  return std::make_unique<TurnedStepper>(equation, ranges, method, execution);
}

}  // namespace upwindx
