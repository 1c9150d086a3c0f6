#include "equations/upwind/pair_rate.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "convolution/pair_crossings.hpp"
#include "equations/upwind/flow_sides.hpp"
#include "equations/upwind/pairs.hpp"

namespace upwindx {
namespace {

/// Corrects the engine's sums, weighs them, and updates the own cells.
class PairSink final : public Sink {
 public:
  using MakePatch = std::function<std::unique_ptr<FieldPatch>(Index capacity)>;

  PairSink(const Domain& domain, const Pairs& pairs, const CellFactors& factors,
           const MakePatch& make_patch, int threads)
      : domain_(domain), pairs_(pairs), factors_(factors), workers_(threads) {
    Reach margin;
    for (const Term& term : pairs.terms) margin.include(term.margin);
    margin_ = margin;
    for (int a = domain.grid.first_axis(); a < 3; ++a) {
      const double reach = std::min(reach_along(a, pairs.terms), 1e15);
      reach_.high[a] = std::min(static_cast<Index>(reach), domain.grid.shape()[a]);
      reach_.low[a] = -reach_.high[a];
    }
    for (Worker& worker : workers_) {
      worker.patch = make_patch(patch_room);
      worker.fields = Buffer(std::max<Index>(std::ssize(pairs.corrections), 1) * field_stride);
    }
  }

  void start(const GridArray& u, const Update& update, std::span<const double* const> corrections) {
    u_ = &u;
    update_ = &update;
    corrections_ = corrections;
    for (Worker& worker : workers_) worker.reached = {};
  }

  void take(const Box& given, const double* values, const Index3& extent,
            const Delivery& delivery) const override {
    // Where s is the same all around, the scheme is the plain one, and keeps the range.
    const std::optional<double> factor =
        factors_.uniform({plus(given.origin, reach_.low), plus(given.extent, reach_.span())});
    if (factor == 1) return update_->take(given, values, extent, delivery);
    Box box = given.within(domain_.own);
    const int first = domain_.grid.first_axis();
    const Index skipped = std::max<Index>(domain_.own.origin[first] - box.origin[first], 0);
    box.origin[first] += skipped;
    box.extent[first] -= skipped;
    if (box.extent[first] <= 0 || volume(box.extent) == 0) return;
    const Index length = std::min(box.extent[2], piece);
    const Index rows = std::clamp<Index>(piece / round_up(length, max_lanes), 1, box.extent[1]);
    const Tiling pieces{box.extent, {1, rows, length}};
    for (Index k = 0; k < pieces.size(); ++k) {
      const Box some{plus(box.origin, pieces[k].origin), pieces[k].extent};
      take_piece(some, values + flat(plus(some.origin, times(-1, given.origin)), extent), extent[2],
                 delivery, !factor && !delivery.adds);
    }
  }

  std::array<const double*, 2> arrays() const override { return update_->arrays(); }

  Interval reached() const {
    Interval all;
    for (const Worker& worker : workers_) all.include(worker.reached);
    return all;
  }

 private:
  /// The cells whose fields are written at a time, so that they stay in the first cache.
  static constexpr Index piece = 512;
  static constexpr Index field_stride = piece + max_lanes;
  static constexpr Index patch_room = 9 * (piece + 2 * max_lanes);

  struct alignas(64) Worker {
    std::unique_ptr<FieldPatch> patch;
    Buffer fields;
    Interval reached;
  };

  void take_piece(const Box& box, const double* values, Index stride, const Delivery& delivery,
                  bool corrects) const {
    Worker& worker = workers_[delivery.thread];
    const Update& update = *update_;
    WeighTask task{.field_stride = field_stride,
                   .corrections = corrections_.data(),
                   .correction_count = corrects ? std::ssize(corrections_) : 0,
                   .factors = factors_.data(),
                   .base = delivery.adds ? update.out : update.base,
                   .start = delivery.adds ? update.out : update.start,
                   .out = update.out,
                   .factor = factors_.range().low,
                   .step = delivery.adds ? update.step * update.weight : update.step,
                   .weight = delivery.adds ? 1 : update.weight,
                   .count = box.extent[2]};
    const Box written = Reach{}.around(box);
    if (corrects) {
      // An engine that works in place has no margin, and other threads write the cells around.
      margin_ == Reach{} ? worker.patch->load_alone(*u_, box)
                         : worker.patch->load(*u_, margin_.around(box));
    }
    for (Index m = 0; m < task.correction_count; ++m)
      worker.patch->write(pairs_.corrections[m].field, written,
                          worker.fields.data() + m * field_stride);
    for (Index row = 0; row < box.extent[1]; ++row) {
      task.values = values + row * stride;
      task.fields = worker.fields.data() + row * written.extent[2];
      task.at = flat(plus(box.origin, {0, row, 0}), update.shape);
      const Extremes found = kernels().weigh(task);
      if (delivery.last && update.base != nullptr) worker.reached.include({found.low, found.high});
    }
  }

  const Domain& domain_;
  const Pairs& pairs_;
  const CellFactors& factors_;
  Reach margin_;
  Reach reach_;
  const GridArray* u_ = nullptr;
  const Update* update_ = nullptr;
  std::span<const double* const> corrections_;
  mutable std::vector<Worker> workers_;
};

class PairRate final : public Rate {
 public:
  PairRate(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
           CoefficientValues& coefficient, ConvolutionSetup setup, const Execution& execution)
      : domain_(equation.domain()),
        discretization_(equation.discretization()),
        coefficient_(coefficient),
        execution_(execution),
        tables_(flux.flux()),
        pairs_(discretization_, flux, tables_, range),
        sink_(domain_, pairs_, factors_, patches(nullptr), thread_count(execution)),
        weight_bytes_(setup.weight_bytes) {
    setup.terms = pairs_.terms;
    setup.make_patch = patches(nullptr);
    crossings_ = std::make_unique<PairCrossings>(setup, factors_, execution);
    if (domain_.boundary.has(Side::Kind::flow))
      flow_sides_ = std::make_unique<FlowSides>(equation, flux, range, factors_);
    setup.terms.resize(pairs_.convolved);
    setup.make_patch = patches(&factors_);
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
      correct();
    const Crossings::Sides sums = crossings_->apply(state.fields, at.outside);
    for (Index k = 0; k < sides_of(domain_.grid); ++k)
      scalar_rates[k] = domain_.grid.cell_volume() * sums[2 * domain_.grid.first_axis() + k];
    StageReport report{.pace = coefficient_.largest()};
    if (flow_sides_) report.needed = flow_sides_->choose(state.fields, at.outside, scalar_rates);
    const GridArray u{domain_, state.fields, at.outside};
    sink_.start(u, update, pointers_);
    convolution_->apply(state.fields, at.outside, sink_);
    report.reached = sink_.reached();
    if (flow_sides_) report.reached.include(flow_sides_->add(update));
    return report;
  }

  bool works_in_place() const override { return convolution_->works_in_place(); }

 private:
  PairSink::MakePatch patches(const CellFactors* factors) {
    return [this, factors](Index capacity) {
      return make_pair_patch(pairs_.parts, tables_, discretization_.reconstruction(), capacity,
                             factors, pairs_.anchor.u);
    };
  }

  void correct() {
    const bool is_first = arrays_.empty();
    if (factors_.data() == nullptr && !domain_.boundary.has(Side::Kind::wall)) return;
    const Index count = std::ssize(pairs_.corrections);
    arrays_.resize(count);
    pointers_.resize(count);
    correctors_.resize(count);
    for (Index m = 0; m < count; ++m) {
      if (is_first) pointers_[m] = (arrays_[m] = Buffer(domain_.grid.cells())).data();
      std::unique_ptr<Convolution>& corrector = correctors_[m];
      if (!corrector) {
        ConvolutionSetup setup{factors_.domain(), pairs_.corrections[m].terms};
        setup.domain.own = domain_.own;
        setup.weight_bytes = weight_bytes_;
        corrector = make_convolution(discretization_.engine(), setup, execution_);
      }
      const Update update(domain_.grid, arrays_[m].data());
      if (factors_.data() == nullptr) {
        std::fill_n(ones_.data(), domain_.grid.cells(), factors_.range().low);
      }
      corrector->apply(factors_.data() != nullptr ? factors_.data() : ones_.data(), {}, update);
      if (is_first) corrector.reset();
    }
  }

  const Domain& domain_;
  const Discretization& discretization_;
  CoefficientValues& coefficient_;
  const CellFactors& factors_ = coefficient_.factors();
  Execution execution_;
  FluxTables tables_;
  Pairs pairs_;
  PairSink sink_;
  double weight_bytes_;
  std::unique_ptr<Convolution> convolution_;
  std::unique_ptr<PairCrossings> crossings_;
  std::unique_ptr<FlowSides> flow_sides_;
  Index version_ = -1;
  Buffer ones_{domain_.grid.cells()};
  std::vector<Buffer> arrays_;
  std::vector<const double*> pointers_;
  std::vector<std::unique_ptr<Convolution>> correctors_;  ///< kept once the factors change
};

}  // namespace

std::unique_ptr<Rate> make_pair_rate(const UpwindEquation& equation, const SplitFlux& flux,
                                     Interval range, CoefficientValues& coefficient,
                                     ConvolutionSetup setup, const Execution& execution) {
  return std::make_unique<PairRate>(equation, flux, range, coefficient, std::move(setup),
                                    execution);
}

}  // namespace upwindx
