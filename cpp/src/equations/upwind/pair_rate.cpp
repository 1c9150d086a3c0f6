#include "equations/upwind/pair_rate.hpp"

#include <utility>

#include "convolution/pair_crossings.hpp"
#include "equations/upwind/flow_sides.hpp"
#include "equations/upwind/pair_receiver.hpp"

namespace upwindx {
namespace {

class PairRate final : public Rate {
 public:
  PairRate(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
           CoefficientValues& coefficient, ConvolutionSetup setup, CorrectionStore* store,
           const Execution& execution)
      : domain_(equation.domain()),
        discretization_(equation.discretization()),
        coefficient_(coefficient),
        tables_(flux.flux()),
        pairs_(discretization_, flux, tables_, range),
        receiver_(domain_, pairs_, factors_, patches(false), thread_count(execution)),
        corrections_(pairs_.corrections, factors_, discretization_.engine(), setup, store,
                     execution) {
    setup.terms = pairs_.terms;
    stillness_ = equation.stillness(flux, range, setup.terms);
    setup.make_patch = patches(false);
    crossings_ = std::make_unique<PairCrossings>(setup, factors_, execution);
    if (domain_.boundary.has(Side::Kind::flow))
      flow_sides_ = std::make_unique<FlowSides>(equation, flux, range, factors_);
    setup.terms.resize(pairs_.convolved);
    setup.make_patch = patches(true);
    if (pairs_.weighed_taps) {
      setup.factors = &factors_;
      setup.make_patch = [this](Index capacity) {
        return make_part_patch(pairs_.parts, tables_, discretization_.reconstruction(), capacity);
      };
    }
    convolution_ = make_convolution(discretization_.engine(), setup, execution);
  }

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    if (std::exchange(version_, coefficient_.at(at.time).version()) != factors_.version())
      receiver_.follow(corrections_.update());
    const Crossings::Sides sums = crossings_->apply(state.fields, at.outside);
    const MassBudget budget(scalar_rates, domain_.grid);
    for (Index k = 0; k < sides_of(domain_.grid); ++k)
      budget.passed[k] = domain_.grid.cell_volume() * sums[2 * domain_.grid.first_axis() + k];
    StageReport report{.wave_rate = {coefficient_.largest()}};
    if (flow_sides_) report.needed = flow_sides_->choose(state.fields, at.outside, budget);
    const GridArray u{domain_, state.fields, at.outside};
    receiver_.start(u, update);
    convolution_->apply(state.fields, at.outside, receiver_);
    report.reached = receiver_.reached();
    if (flow_sides_) report.reached.include(flow_sides_->add(update));
    return report;
  }

  bool works_in_place() const override { return convolution_->works_in_place(); }
  std::optional<Stillness> stillness() const override { return stillness_; }

 private:
  decltype(ConvolutionSetup::make_patch) patches(bool are_weighed) {
    return [this, are_weighed](Index capacity) {
      return make_pair_patch(pairs_.parts, tables_, discretization_.reconstruction(), capacity,
                             factors_, are_weighed, pairs_.anchor.u);
    };
  }

  const Domain& domain_;
  const Discretization& discretization_;
  CoefficientValues& coefficient_;
  const CellFactors& factors_ = coefficient_.factors();
  FluxTables tables_;
  Pairs pairs_;
  PairReceiver receiver_;
  CorrectionArrays corrections_;
  std::unique_ptr<Convolution> convolution_;
  std::unique_ptr<PairCrossings> crossings_;
  std::unique_ptr<FlowSides> flow_sides_;
  std::optional<Stillness> stillness_;
  Index version_ = -1;
};

}  // namespace

std::unique_ptr<Rate> make_pair_rate(const UpwindEquation& equation, const SplitFlux& flux,
                                     Interval range, CoefficientValues& coefficient,
                                     ConvolutionSetup setup, CorrectionStore* store,
                                     const Execution& execution) {
  return std::make_unique<PairRate>(equation, flux, range, coefficient, std::move(setup), store,
                                    execution);
}

}  // namespace upwindx
