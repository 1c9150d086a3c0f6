#include "time/swapped_stepper.hpp"

#include <algorithm>
#include <utility>

#include "equations/abilities.hpp"
#include "mesh/axis_swap.hpp"
#include "time/staged_stepper.hpp"

namespace upwindx {
namespace {

class SwappedStepper final : public Stepper {
 public:
  SwappedStepper(const Equation& equation, const Equation& swapped,
                 std::span<const Interval> ranges, const Method& method, const Execution& execution)
      : grid_(equation.domain().grid),
        swapped_(swapped),
        axis_(axis_to_swap(equation.domain())),
        scheme_(swapped_.fit(ranges, execution)),
        inner_(make_stepper(swapped_, *scheme_, method, execution)),
        arrays_{Buffer(grid_.cells()), Buffer(grid_.cells())},
        pool_(execution, grid_.cells() / chunk_size) {}

  Index depth() const override { return inner_->depth(); }
  void forget_arrays() override { held_ = nullptr; }

  bool take(const Steps& steps, const double* from, double* to, std::span<double> scalars,
            const AfterStage& after_stage) override {
    if (std::exchange(held_, from) != from) {
      copy_swapped(from, grid_, arrays_[0].data());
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
    copy_swapped(arrays_[0].data(), swapped_.domain().grid, to);
    held_ = to;
    return true;
  }

 private:
  void swap_sides() {
    const std::span passed = MassBudget(std::span(scalars_), grid_).passed;
    std::ranges::swap_ranges(passed.subspan(2 * Index{axis_ - grid_.first_axis()}, 2),
                             passed.last(2));
  }

  void copy_swapped(const double* from, const Grid& grid, double* to) {
    const Index length = grid_.shape()[axis_];
    const Index share = round_up(ceil_div(length, 4 * Index{pool_.size()}), max_lanes);
    const auto task = [&](Index k, int) {
      swap_axes(from, grid.shape(), axis_, {k * share, std::min(share, length - k * share)}, to);
    };
    pool_.for_each(ceil_div(length, share), std::cref(task));
  }

  const Grid& grid_;
  const Equation& swapped_;
  int axis_;
  std::unique_ptr<Scheme> scheme_;
  std::unique_ptr<Stepper> inner_;
  std::array<Buffer, 2> arrays_;
  const double* held_ = nullptr;  ///< the array of which the first is a swapped copy
  std::vector<Instant> instants_;
  std::vector<double> scalars_;
  ThreadPool pool_;
};

}  // namespace

std::unique_ptr<Stepper> make_swapped_stepper(const Equation& equation,
                                              std::span<const Interval> ranges,
                                              const Method& method, const Execution& execution) {
  const auto* ability = dynamic_cast<const SwapsAxes*>(&equation);
  if (ability == nullptr || ability->swapped() == nullptr) return nullptr;
  return std::make_unique<SwappedStepper>(equation, *ability->swapped(), ranges, method, execution);
}

}  // namespace upwindx
