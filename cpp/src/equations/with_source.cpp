#include <algorithm>
#include <cmath>
#include <utility>

#include "equations/recording.hpp"
#include "equations/wrappers.hpp"
#include "fields/pass.hpp"
#include "formula/derivative.hpp"
#include "formula/enclosure.hpp"
#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// Whether it may take u to 0 in a finite time.
bool drains(const Program& formula) {
  return std::ranges::any_of(formula.nodes, [](const Node& node) {
    return (node.inputs & of_value) != 0 &&
           (node.jumps() || node.op == Op::sqrt || node.op == Op::power);
  });
}

bool jumps_within(const Program& formula, Interval values) {
  Enclosures enclosures(formula, infinity);
  std::ranges::fill(enclosures.inputs, Enclosure::resting({-infinity, infinity}));
  enclosures.inputs[value_slot] = Enclosure::moving(values);
  return (enclosures.run().features & Enclosure::jump) != 0;
}

class SourceScheme final : public WrappingScheme, public Reaction, public MakesFusedStepper {
 public:
  SourceScheme(const Equation& equation, std::span<const FieldSource> sources,
               const Fitting& fitting)
      : WrappingScheme(equation.inner()->scheme(fitting)),
        equation_(equation),
        sources_(sources),
        fields_{{fitting.ranges.begin(), fitting.ranges.end()},
                domain_.grid.cells(),
                equation.traits().is_flux_corrected},
        execution_(fitting.execution) {}

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    struct SourceRate final : Rate {
      SourceRate(const SourceScheme& scheme, std::unique_ptr<Rate> transport)
          : scheme(scheme), transport(std::move(transport)) {}

      StageReport apply(const Instant& at, const State& state, const Update& update,
                        std::span<double> scalar_rates) override {
        StageReport report = transport->apply(at, state, update, scalar_rates);
        scheme.add(at.time, state.fields, update, scalar_rates, report);
        return report;
      }

      const SourceScheme& scheme;
      std::unique_ptr<Rate> transport;
    };
    return std::make_unique<SourceRate>(*this, inner_->rate(execution));
  }

  /// In 1D each cell has a scalar, which fused steps do not keep.
  std::unique_ptr<Stepper> fused_stepper(const Method& method, const Execution& execution,
                                         const Source*) const override {
    const Source& source = *sources_.front().source;
    if (!source.traits().uniform || source.traits().abrupt || domain_.grid.dimension() == 1)
      return nullptr;
    return fused_stepper_of(*inner_, method, execution, &source);
  }

  std::vector<Value> record(Recording& recording) const override {
    std::vector<Value> rates = inner_->record(recording);
    for (const FieldSource& each : sources_) {
      const Value s = recorded(each, recording);
      rates[each.field] = rates[each.field] + s;
      recording.add_rate("added", each.field, [&] { return recording.integral(s); });
      recording.add_rate("added_in_cell", each.field, [&] { return s; });
    }
    return rates;
  }

  void report_reaction(double t, const double* u, StageReport& report) const override {
    if (inner_sources_ != nullptr) inner_sources_->report_reaction(t, u, report);
    SourcePass::Task task{.t = t, .u = u + own_.first, .step = 0.0, .open = open_};
    task.inputs = inputs(t, u);
    report.further.resize(fields_.ranges.size() - 1);
    const auto is_finite = [](const SourceTotals& found) { return std::isfinite(found.size); };
    if (std::ranges::all_of(run(task, report), is_finite)) return;
    std::vector<double> s(fields_.ranges.size() * own_.count);
    task.copy = s.data();
    task.copy_stride = own_.count;
    pass().run(task);
    const auto bad = std::ranges::find_if_not(s, [](double v) { return std::isfinite(v); });
    if (bad == s.end()) refuse("the source overflowed near t = ", t);
    const auto [field, cell] = std::div(bad - s.begin(), own_.count);
    refuse("source is NaN or infinite at t = ", t, ", in the cell of flat index ", cell,
           domain_.halo_steps ? " of this slab" : "",
           ", where u = ", task.u[field * fields_.stride + cell]);
  }

  Interval source_at(double t, double u) const override {
    try {
      const std::vector<SourceTotals> found = probe(sources_.front(), t, {u, u}, {u, u}, 1);
      return found.empty() ? Interval{0, 0} : found.front().reached;
    } catch (const std::exception&) {  // a user's function may end before u
      return {0, 0};
    }
  }

  double steepest_reaction(double t) const override {
    double steepest = inner_sources_ != nullptr ? inner_sources_->steepest_reaction(t) : 0;
    for (const FieldSource& each : sources_) {
      const Interval range = fields_.ranges[each.field];
      for (const SourceTotals& found : probe(each, t, range, range, 65))
        steepest = std::max(steepest, found.slopes.magnitude());
    }
    return steepest;
  }

  void inspect(const Inspection& now) const override {
    inner_->inspect(now);
    if (pass_ && pass_->in_doubt()) {
      now.warn("averages",
               "the source has more detail within a cell than can be followed, so its averages may "
               "be off by more than 0.1%; use a finer grid");
    }
    for (const FieldSource& each : sources_) {
      if (now.thorough && each.source->traits().nonlinear)
        inspect_stiffness(each, now.time, now.state.fields, now.warn);
    }
  }

 private:
  const CellInputs* inputs(double t, const double* fields) const {
    return provider_ != nullptr ? provider_->inputs(t, fields) : nullptr;
  }

  /// Of a source that depends on no other field, for u at each of some evenly spaced levels.
  std::vector<SourceTotals> probe(const FieldSource& of, double t, Interval range, Interval values,
                                  int levels) const {
    const Source::Traits& traits = of.source->traits();
    if (!traits.reacts || traits.coupled) return {};
    const Index3 cells = traits.uniform ? Index3{1, 1, 1} : domain_.own.extent;
    SourcePass pass(*of.source, cells, range, execution_);
    std::vector<double> u(volume(cells));
    std::vector<SourceTotals> found;
    for (int k = 0; k < levels; ++k) {
      std::ranges::fill(u, std::lerp(values.low, values.high, k / std::max(levels - 1.0, 1.0)));
      found.push_back(pass.run({t, u.data(), 0.0}).front());
    }
    return found;
  }

  /// A front that is smeared over a few cells is pushed to one side by the values in it which the
  /// reaction drives apart (LeVeque and Yee, 1990). Growth at the same rate everywhere does not.
  void inspect_stiffness(const FieldSource& of, double t, const double* u, const Warn& warn) const {
    const double waves = of.source->traits().coupled ? 0 : transport_rate * wave_rate(t, u).waves;
    if (waves == 0) return;
    const std::span own(u + own_.first + of.field * fields_.stride, own_.count);
    Interval growth;
    for (const SourceTotals& found :
         probe(of, t, fields_.ranges[of.field], finite_range(own, "u", execution_),
               of.source->traits().uniform ? 257 : 17))
      growth.include(found.slopes.high);
    const double folds = growth.width() * equation_.traits().sharpness / waves;
    if (!(folds > 0.25)) return;
    StageReport unused;
    report_reaction(t, u, unused);  // an error matters more
    warn("stiff",
         text_of("the grid cannot resolve the reaction, which is too stiff: near t = ", t,
                 ", ∂s/∂u reaches ", std::round(100 * folds) / 100,
                 " over the time that a wave takes to cross a cell, so a front can move at a "
                 "wrong speed, or stand still. Use at least ",
                 std::ceil(4 * folds), " times as many cells along each axis"));
  }

  /// Only its derivatives matter, so it stands as a line through 0 in each thing that it depends
  /// on.
  Value recorded(const FieldSource& of, Recording& recording) const {
    const Program* formula = of.source->formula();
    const bool reacts = of.source->traits().reacts;
    if (formula == nullptr && reacts)
      refuse("the source has no gradient, since it does more than NumPy's elementwise arithmetic");
    if (reacts && drains(*formula) && fields_.ranges[of.field].low <= 0)
      refuse("a source with a jump or a power in u has no gradient once u may reach 0");
    if (reacts && jumps_within(*formula, fields_.ranges[of.field]))
      refuse("a source that jumps in u has no gradient once u may reach the jump; use a ramp");
    const auto zeros = std::make_shared<Buffer>(Buffer::zeros(own_.count));
    Value s = recording.given(text_of("source ", of.field),
                              {domain_.grid.shape(), [zeros] { return zeros->data(); }, true});
    std::vector<int> slots = formula != nullptr ? formula->field_slots() : std::vector<int>{};
    if (reacts) slots.push_back(value_slot);
    for (const int slot : slots) {
      if (std::ranges::count(recording.varied_slots, slot) > 0 &&
          moves_a_jump(*formula, slot, of_time | of_space))
        refuse("a parameter that moves a jump of the source has no gradient; use a ramp");
      s = s + recorded_slope(of, slot, recording) *
                  (slot == value_slot ? recording.state[of.field] : recording.slots(slot));
    }
    if (open_ == nullptr) return s;
    return s * recording.graph.input({domain_.grid.shape(), [open = open_] { return open; }, true});
  }

  Value recorded_slope(const FieldSource& of, int slot, Recording& recording) const {
    const std::shared_ptr<const Source> slope = of.source->slope(slot, execution_);
    const auto pass = std::make_shared<SourcePass>(std::array{FieldSource{slope.get(), of.field}},
                                                   fields_, domain_.own.extent, execution_);
    const auto read = [this, &recording, slope, pass, room = std::make_shared<Buffer>(own_.count)] {
      const double t = recording.now->time;
      pass->run({.t = t,
                 .u = recording.fields + own_.first,
                 .copy = room->data(),
                 .inputs = slope->traits().coupled ? inputs(t, recording.fields) : nullptr});
      return room->data();
    };
    return recording.graph.input(
        {domain_.grid.shape(), read, (slope->formula()->inputs() & ~of_space) == 0});
  }

  SourcePass& pass() const {
    if (!pass_)
      pass_ = std::make_unique<SourcePass>(sources_, fields_, domain_.own.extent, execution_);
    return *pass_;
  }

  std::vector<SourceTotals> run(const SourcePass::Task& task, StageReport& report) const {
    std::vector<SourceTotals> found = pass().run(task);
    for (std::size_t k = 0; k < found.size(); ++k) found[k].report(sources_[k].field, report);
    raise_maxima(report.sensitivity, pass().sensitivity());
    return found;
  }

  void add(double t, const double* u, const Update& update, std::span<double> scalar_rates,
           StageReport& report) const {
    const Index scalars_per_field = std::ssize(layout_.of_field(scalar_rates, 0));
    double* each_cell = by_cell_ ? &scalar_rates[*by_cell_] : nullptr;
    const std::optional<double> step =
        update.base != nullptr ? std::optional(update.step) : std::nullopt;
    const std::vector<SourceTotals> found =
        run({t, u + own_.first, step, update.out + own_.first, update.step * update.weight,
             each_cell, scalars_per_field, open_, inputs(t, nullptr), update.base == update.start},
            report);
    for (std::size_t k = 0; k < found.size(); ++k) {
      const MassBudget rates(layout_.of_field(scalar_rates, sources_[k].field), domain_.grid);
      rates.added = found[k].sum * domain_.grid.cell_volume();
      rates.turnover = found[k].size * domain_.grid.cell_volume();
    }
  }

  const Equation& equation_;
  const Domain& domain_ = equation_.domain();
  Stretch own_ = domain_.own_cells();
  const StateLayout& layout_ = equation_.layout();
  std::optional<Index> by_cell_ = domain_.grid.dimension() == 1
                                      ? std::optional(layout_.place("added_in_cell").first)
                                      : std::nullopt;
  const double* open_ = open_cells_of(equation_);
  const ProvidesInputs* provider_ = find_ability<ProvidesInputs>(*inner_);
  const Reaction* inner_sources_ = find_ability<Reaction>(*inner_);
  std::span<const FieldSource> sources_;
  SourcePass::Fields fields_;
  Execution execution_;
  mutable std::unique_ptr<SourcePass> pass_;
};

class WithSource final : public WrappingEquation {
 public:
  WithSource(std::shared_ptr<const Equation> equation, std::shared_ptr<const Source> source,
             Index field)
      : WrappingEquation(std::move(equation)), serial_(source->traits().serial) {
    for (const Scalar& scalar : budget_scalars(domain_.grid.dimension(), false, true))
      layout_.add(scalar, domain_);
    add(std::move(source), field);
  }

  /// Sources share a pass, so that they are stopped together. A serial one needs its own.
  std::shared_ptr<Equation> joined(std::shared_ptr<const Source> source, Index field) const {
    if (serial_) {
      return std::make_shared<WithSource>(with_source(inner_, std::move(source), field),
                                          owned_.front(), sources_.front().field);
    }
    auto copy = std::make_shared<WithSource>(*this);
    copy->add(std::move(source), field);
    return copy;
  }

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override {
    return std::make_unique<SourceScheme>(*this, sources_, fitting);
  }

  std::vector<Forcing> forcings() const override {
    std::vector<Forcing> all = inner_->forcings();
    for (const auto& source : owned_)
      all.insert(all.end(), source->forcings().begin(), source->forcings().end());
    return all;
  }

  double work_bytes() const override {
    const Index values = (serial_ ? 17 * domain_.grid.cells() : 0) + 4 * layout_.scalar_count();
    return inner_->work_bytes() + 8.0 * static_cast<double>(values);
  }

 private:
  void add(std::shared_ptr<const Source> source, Index field) {
    const bool reacts = source->traits().reacts || source->traits().coupled;
    traits_.reacts |= reacts;
    // Where the flux is at rest, nothing else keeps a step from passing over a narrow range of u,
    // or over what the scan of a function has missed.
    if (reacts || serial_) traits_.max_step_fraction = cautious_step_fraction;
    sources_.push_back({source.get(), field});
    owned_.push_back(std::move(source));
  }

  bool serial_;
  std::vector<std::shared_ptr<const Source>> owned_;
  std::vector<FieldSource> sources_;
};

}  // namespace

std::shared_ptr<Equation> with_source(std::shared_ptr<const Equation> equation,
                                      std::shared_ptr<const Source> source, Index field) {
  const auto* earlier = dynamic_cast<const WithSource*>(equation.get());
  if (earlier != nullptr && !source->traits().serial)
    return earlier->joined(std::move(source), field);
  return std::make_shared<WithSource>(std::move(equation), std::move(source), field);
}

}  // namespace upwindx
