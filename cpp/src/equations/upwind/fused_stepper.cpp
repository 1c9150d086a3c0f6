#include "equations/upwind/fused_stepper.hpp"

#include <algorithm>
#include <vector>

#include "equations/scalars.hpp"
#include "equations/upwind/local_scheme.hpp"
#include "equations/upwind/pack_boxes.hpp"
#include "equations/upwind/pack_flows.hpp"
#include "equations/upwind/pack_pairs.hpp"
#include "equations/upwind/pack_source.hpp"
#include "support/buffer.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// One thread's pack.
struct BoxScratch {
  Buffer base;
  Buffer stage;
  Buffer faces;
  Buffer parts;
  std::array<std::vector<Index>, 3> offsets;
  std::vector<Index> owned;
  std::vector<Index3> corners;  ///< where each lane's box starts, halo included
  std::unique_ptr<OwnCells> own;
  std::unique_ptr<PackSource> source;
  std::unique_ptr<PackPairs> pairs;
};

Index useful_threads(const Grid& grid, const Execution& execution) {
  return std::clamp<Index>(grid.cells() / 4096, 1, thread_count(execution));
}

class FusedStepper final : public Stepper {
 public:
  FusedStepper(const UpwindEquation& equation, const SplitFlux& flux,
               std::unique_ptr<FluxTables> tables, const LocalScheme& scheme, Interval range,
               const Source* source, CoefficientValues& coefficient, const Method& method,
               const Execution& execution)
      : domain_(equation.domain()),
        reconstruction_(equation.discretization().reconstruction()),
        method_(method),
        tables_(std::move(tables)),
        scheme_(scheme),
        source_(source),
        coefficient_(equation.coefficient() != nullptr ? &coefficient : nullptr),
        // A source is summed box by box, so its boxes must not depend on the threads.
        boxes_(domain_, step_halo(),
               source != nullptr ? std::clamp<Index>(domain_.grid.cells() >> 16, 2, 64)
                                 : useful_threads(domain_.grid, execution),
               source != nullptr ? std::nullopt : equation.stillness(flux, range, {}), execution),
        pool_(execution, std::min(boxes_.packs(), useful_threads(domain_.grid, execution))),
        scratch_(pool_.size()),
        scalars_(equation.layout().scalar_count(), execution) {
    const Index3 extent = boxes_.largest_extent();
    const Index row = extent[2] * lanes_;
    const Index layer = domain_.grid.dimension() == 3 ? extent[1] * row : row;
    const Index stages = boxes_.depth() * std::ssize(method.stages);
    face_room_ = face_rows * row + face_layers * layer;
    part_room_ = scheme.task.profiles > 0 ? part_layers(reconstruction_.order()) * layer : 0;
    const Index at_once = domain_.grid.dimension() == 2 ? stages : 1;
    for (BoxScratch& scratch : scratch_) {
      scratch.base = Buffer(volume(extent) * lanes_);
      scratch.stage = Buffer::zeros(volume(extent) * lanes_);
      scratch.faces = Buffer::zeros(at_once * face_room_);
      scratch.parts = Buffer::zeros(at_once * part_room_);
      for (int a = 0; a < 3; ++a) scratch.offsets[a].resize(extent[a] * lanes_);
      scratch.owned.resize(3 * lanes_);
      scratch.corners.resize(lanes_);
    }
    flows_ = std::make_unique<PackFlows>(equation, flux, *tables_, scheme_, stages, pool_.size());
    if (source == nullptr && !equation.is_uneven()) return;
    if (source != nullptr) source_values_ = source->values(pool_.size(), execution);
    const CellFactors* factors = coefficient_ != nullptr ? &coefficient.factors() : nullptr;
    for (int thread = 0; thread < pool_.size(); ++thread) {
      BoxScratch& scratch = scratch_[thread];
      OwnCells& own = *(scratch.own = std::make_unique<OwnCells>(extent));
      if (source != nullptr) {
        scratch.source =
            std::make_unique<PackSource>(*source, *source_values_, thread, range, extent, own);
      } else {
        scratch.pairs =
            std::make_unique<PackPairs>(domain_, scheme_, *tables_, factors, extent, own);
      }
    }
  }

  Index depth() const override { return boxes_.depth(); }
  void forget_arrays() override { boxes_.forget(); }

  bool take(const Steps& steps, const double* from, double* to, std::span<double> scalars,
            const AfterStage& after_stage) override {
    boxes_.choose(steps, from, to);
    const Index3 extent = boxes_.extent();
    packs_ = boxes_.packs();
    if (scratch_.front().own) summaries_.resize(steps.instants.size() * packs_);
    // Steps end on the jumps of the coefficient, so it is the same in all of these.
    if (coefficient_ != nullptr) {
      const CellFactors& factors = coefficient_->at(steps.instants.front().time);
      if (std::exchange(version_, factors.version()) != factors.version()) flows_->weigh(factors);
    }
    const auto task = [&](Index pack, int thread) {
      BoxScratch& scratch = scratch_[thread];
      const PackMap map = place(pack, scratch);
      kernels_.gather(from, map, scratch.base.data());
      flows_->start(thread, map, scratch.corners);
      if (scratch.own) scratch.own->start(domain_, map);
      if (scratch.pairs) scratch.pairs->start(map, scratch.corners);
      take_steps(extent, steps, pack, thread);
      flows_->finish(thread, std::ssize(steps.instants));
      kernels_.scatter(scratch.base.data(), map, to);
    };
    pool_.for_each(packs_, std::cref(task));
    scalars_.values.assign(scalars.begin(), scalars.end());
    if (!keep_account(steps, after_stage)) return false;
    std::ranges::copy(scalars_.values, scalars.begin());
    return after_stage(to, {.wave_rate = wave_rate()});
  }

 private:
  WaveRate wave_rate() const { return {coefficient_ != nullptr ? coefficient_->largest() : 1}; }

  /// Steps the scalars, and reports on each stage that can leave the range.
  bool keep_account(const Steps& steps, const AfterStage& after_stage) {
    const MassBudget rates(std::span(scalars_.rates), domain_.grid);
    Index index = 0;
    for (const double step : steps.sizes) {
      scalars_.start_step();
      for (const Stage& stage : method_.stages) {
        flows_->sum(index, rates.passed);
        if (scratch_.front().own) {
          SourceTotals totals;
          for (Index k = 0; k < packs_; ++k) totals.include(summaries_[index * packs_ + k]);
          StageReport report{totals.reached};
          if (source_ != nullptr) totals.report(0, report);
          report.wave_rate = wave_rate();
          if (!after_stage(nullptr, report)) return false;
          rates.added = totals.sum * domain_.grid.cell_volume();
          rates.turnover = totals.size * domain_.grid.cell_volume();
        }
        scalars_.take(stage, step);
        ++index;
      }
    }
    return true;
  }

  /// Each stage uses up a cell for each order.
  Index step_halo() const { return reconstruction_.order() * std::ssize(method_.stages); }

  PackMap place(Index pack, BoxScratch& scratch) const {
    const Index3 extent = boxes_.extent();
    PackMap map{};
    map.owned = scratch.owned.data();
    map.backwards = scheme_.mirrored[2];
    for (int a = 0; a < 3; ++a) {
      map.offsets[a] = scratch.offsets[a].data();
      map.extent[a] = extent[a];
      map.halo[a] = boxes_.halo()[a];
    }
    for (Index lane = 0; lane < lanes_; ++lane) {
      // Spare lanes repeat the last box, and store nothing.
      const Index last = std::ssize(boxes_.all()) - 1;
      const bool spare = pack * lanes_ + lane > last;
      const Box& box = boxes_.all()[std::min(pack * lanes_ + lane, last)];
      for (int a = 2; a >= 0; --a) {
        const Index size = domain_.grid.shape()[a];
        const Index stride = domain_.grid.strides()[a];
        const bool periodic = domain_.boundary.periodic(a);
        const Index start =
            scheme_.mirrored[a] ? size - box.origin[a] - box.extent[a] : box.origin[a];
        scratch.owned[3 * lane + a] = spare ? 0 : box.extent[a];
        scratch.corners[lane][a] = start - map.halo[a];
        for (Index k = 0; k < extent[a]; ++k) {
          const Index cell = cell_at(start - map.halo[a] + k, size, periodic);
          scratch.offsets[a][k * lanes_ + lane] =
              (scheme_.mirrored[a] ? size - 1 - cell : cell) * stride;
        }
      }
    }
    return map;
  }

  /// Whether its rows can be done in any order, since no box of it sees a side.
  bool is_inland(const Index3& extent, const BoxScratch& scratch) const {
    const auto is_inland = [&](const Index3& corner) {
      return !sees_a_side(domain_, {corner, extent});
    };
    return domain_.grid.dimension() == 2 && std::ranges::all_of(scratch.corners, is_inland);
  }

  /// If it can, it moves all the stages through the pack together, each a few rows behind the
  /// last. The rows in between then stay in the cache.
  void take_steps(const Index3& extent, const Steps& steps, Index pack, int thread) {
    const BoxScratch& scratch = scratch_[thread];
    const Index order = reconstruction_.order();
    const Index count = std::ssize(steps.instants);
    const bool together = is_inland(extent, scratch);
    const Index band = together ? 4 : extent[1];
    const Index lag = together ? order : 0;
    LocalStage task = scheme_.task;
    task.base = scratch.base.data();
    std::ranges::copy(extent, task.extent);
    for (Index index = 0; scratch.own && index < count; ++index)
      summaries_[index * packs_ + pack] = empty_summary();
    for (Index front = 0; front < extent[1]; front += band) {
      for (Index index = 0; index < count; ++index) {
        task.margin = index * order;
        task.rows[0] = front - index * lag;
        task.rows[1] = task.rows[0] + band;
        if (together && task.rows[1] <= task.margin) break;
        task.faces = scratch.faces.data() + (together ? index : 0) * face_room_;
        task.parts = scratch.parts.data() + (together ? index : 0) * part_room_;
        take_stage(task, steps, index, together, pack, thread);
      }
    }
  }

  void take_stage(LocalStage& task, const Steps& steps, Index index, bool is_inland, Index pack,
                  int thread) {
    const BoxScratch& scratch = scratch_[thread];
    const Index3 extent{task.extent[0], task.extent[1], task.extent[2]};
    const Index number = index % std::ssize(method_.stages);
    const Stage& stage = method_.stages[number];
    const double step = stage.fraction * steps.sizes[index / std::ssize(method_.stages)];
    double* base = scratch.base.data();
    double* v = number == 0 ? base : scratch.stage.data();
    if (!is_inland) {
      fill_ghosts(v, extent, steps.instants[index].outside.values, scratch);
      flows_->copy(thread, index, v);
    }
    task.in = v;
    if (scratch.own) {
      SourceSummary& summary = summaries_[index * packs_ + pack];
      scratch.pairs ? scratch.pairs->join(task, summary)
                    : scratch.source->join(task, steps.instants[index].time, step, summary);
    }
    task.out = &stage == &method_.stages.back() ? base : scratch.stage.data();
    task.weight = stage.weight;
    for (int a = 0; a < 3; ++a) task.courant[a] = step * scheme_.rates[a];
    reconstruction_.local_stage(task);
    if (scratch.pairs && !is_inland) scratch.pairs->finish(task, step);
    if (stage.rebase == 0) return;
    const Index row = extent[2] * lanes_;
    const Index first = is_inland ? std::max<Index>(task.rows[0], 0) * row : 0;
    const Index end = is_inland ? std::min(task.rows[1], extent[1]) * row : volume(extent) * lanes_;
    kernels_.combine(base + first, task.out + first, nullptr, 0, stage.rebase, base + first,
                     end - first);
  }

  /// Sets the layers of cells that a stage sees beyond each side that is not periodic.
  void fill_ghosts(double* v, const Index3& extent, const Ghosts& ghosts,
                   const BoxScratch& scratch) const {
    const Index3 strides{extent[1] * extent[2] * lanes_, extent[2] * lanes_, lanes_};
    for (int a = domain_.grid.first_axis(); a < 3; ++a) {
      if (domain_.boundary.periodic(a)) continue;
      for (Index lane = 0; lane < lanes_; ++lane) {
        for (int layer = 0; layer < 2 * reconstruction_.order(); ++layer) {
          const int upper = layer % 2;
          const Index at = (upper == 1 ? domain_.grid.shape()[a] + layer / 2 : -1 - layer / 2) -
                           scratch.corners[lane][a];
          if (at < upper || at + 1 - upper >= extent[a]) continue;
          const int side = scheme_.mirrored[a] ? 1 - upper : upper;
          const bool prescribed = domain_.boundary.side(a, side).prescribed();
          const Index inward = upper == 1 ? -strides[a] : strides[a];
          for_layer(extent, a, at, lane, [&](const Index3&, Index cell) {
            v[cell] = prescribed ? ghosts[a][side] : v[cell + inward];
          });
        }
      }
    }
  }

  const Domain& domain_;
  const Reconstruction& reconstruction_;
  const Method& method_;
  const Kernels& kernels_ = kernels();
  Index lanes_ = kernels_.lanes;
  std::unique_ptr<FluxTables> tables_;  ///< holds what scheme_ points to
  LocalScheme scheme_;
  const Source* source_;
  CoefficientValues* coefficient_;  ///< null if there is none
  Index version_ = -1;
  PackBoxes boxes_;
  Index packs_ = 0;
  /// Of the scratch, for each stage that is under way.
  Index face_room_ = 0;
  Index part_room_ = 0;
  ThreadPool pool_;
  std::vector<BoxScratch> scratch_;
  ScalarStages scalars_;
  std::unique_ptr<PackFlows> flows_;
  std::unique_ptr<SourceValues> source_values_;
  std::vector<SourceSummary> summaries_;  ///< [stage][pack]
};

}  // namespace

std::unique_ptr<Stepper> make_fused_stepper(const UpwindEquation& equation, const SplitFlux& flux,
                                            Interval range, const Source* source,
                                            CoefficientValues& coefficient, const Method& method,
                                            const Execution& execution) {
  auto tables = std::make_unique<FluxTables>(flux.flux());
  std::optional<LocalScheme> scheme = find_local_scheme(equation, flux, *tables);
  if (!scheme) return nullptr;
  if (equation.is_uneven()) {
    const Coefficient* k = equation.coefficient();
    const bool has_slopes = equation.discretization().reconstruction().has_slopes();
    if (source != nullptr || equation.domain().boundary.has(Side::Kind::flow) ||
        (k != nullptr && (has_slopes || !k->only_switches())) ||
        !set_levels(*scheme, flux, *tables, range))
      return nullptr;
  }
  return std::make_unique<FusedStepper>(equation, flux, std::move(tables), *scheme, range, source,
                                        coefficient, method, execution);
}

}  // namespace upwindx
