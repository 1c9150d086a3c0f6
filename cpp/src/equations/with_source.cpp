#include <algorithm>
#include <cmath>
#include <utility>

#include "equations/recording.hpp"
#include "equations/wrappers.hpp"
#include "fields/pass.hpp"
#include "formula/derivative.hpp"
#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

class SourceScheme final : public WrappingScheme {
 public:
  SourceScheme(const Equation& equation, const Source& source, Index field, const Fitting& fitting)
      : WrappingScheme(equation.scheme(fitting)),
        equation_(equation),
        source_(source),
        field_(field),
        range_(fitting.ranges[field]),
        execution_(fitting.execution) {
    own_.first += field * domain_.grid.cells();
  }

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    struct SourceRate final : Rate {
      SourceRate(const SourceScheme& scheme, std::unique_ptr<Rate> transport)
          : scheme(scheme), transport(std::move(transport)) {}

      StageReport apply(const Instant& at, const State& state, const Update& update,
                        std::span<double> scalar_rates) override {
        StageReport report = transport->apply(at, state, update, scalar_rates);
        const StageReport added = scheme.add(at.time, state.fields, update, scalar_rates);
        report.reached_in(scheme.field_) = added.reached;
        report.reaction = std::max(report.reaction, added.reaction);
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
    if (!source_.traits().uniform || source_.traits().drains || domain_.grid.dimension() == 1)
      return nullptr;
    return inner_->fused_stepper(method, execution, &source_);
  }

  /// Only its derivatives matter, so it stands as a line through 0 in each thing that it depends
  /// on.
  std::vector<Value> record(Recording& recording) const override {
    std::vector<Value> rates = inner_->record(recording);
    const Program* formula = source_.formula();
    if (formula == nullptr && source_.traits().reacts)
      refuse("the source has no gradient, since it does more than NumPy's elementwise arithmetic");
    if (source_.traits().drains && range_.low <= 0)
      refuse("a source with a jump or a power in u has no gradient once u may reach 0");
    const auto zeros = std::make_shared<Buffer>(Buffer::zeros(own_.count));
    Value s = recording.given(text_of("source ", field_),
                              {domain_.grid.shape(), [zeros] { return zeros->data(); }, true});
    std::vector<int> slots = formula != nullptr ? formula->field_slots() : std::vector<int>{};
    if (source_.traits().reacts) slots.push_back(value_slot);
    for (const int slot : slots) {
      if (std::ranges::count(recording.varied_slots, slot) > 0 &&
          moves_a_jump(*formula, slot, of_time | of_space))
        refuse("a parameter that moves a jump of the source has no gradient; use a ramp");
      s = s + recorded_slope(slot, recording) *
                  (slot == value_slot ? recording.state[field_] : recording.slots(slot));
    }
    if (open_ != nullptr)
      s = s * recording.graph.input({domain_.grid.shape(), [open = open_] { return open; }, true});
    rates[field_] = rates[field_] + s;
    return rates;
  }

  double reaction_rate(double t, const double* u) const override {
    const double others = inner_->reaction_rate(t, u);
    const SourceTotals found =
        pass(t, u).run({.t = t, .u = u + own_.first, .step = 0.0, .open = open_});
    if (std::isfinite(found.size)) return std::max(others, found.report().reaction);
    std::vector<double> s(own_.count);
    pass(t, nullptr).run({.t = t, .u = u + own_.first, .copy = s.data(), .open = open_});
    const auto bad = std::ranges::find_if_not(s, [](double v) { return std::isfinite(v); });
    if (bad == s.end()) refuse("the source overflowed near t = ", t);
    const Index cell = bad - s.begin();
    refuse("source is NaN or infinite at t = ", t, ", in the cell of flat index ", cell,
           domain_.halo_steps ? " of this slab" : "", ", where u = ", u[own_.first + cell]);
  }

  std::vector<double> reactions(double t, Interval values, int levels) const override {
    if (!source_.traits().reacts || source_.traits().coupled) return {0.0};
    const Index3 cells = source_.traits().uniform ? Index3{1, 1, 1} : domain_.own.extent;
    SourcePass probe(source_, cells, range_, execution_);
    std::vector<double> u(volume(cells));
    std::vector<double> slopes;
    for (int k = 0; k <= levels; ++k) {
      std::ranges::fill(u, std::lerp(values.low, values.high, static_cast<double>(k) / levels));
      const Interval found = probe.run({t, u.data(), 0.0}).slopes;
      slopes.insert(slopes.end(), {found.low, found.high});
    }
    return slopes;
  }

  void inspect(double t, const double* u, bool thoroughly, const Warn& warn) const override {
    inner_->inspect(t, u, thoroughly, warn);
    if (pass_ && pass_->in_doubt()) {
      warn("averages",
           "the source has more detail within a cell than can be followed, so its averages may "
           "be off by more than 0.1%; use a finer grid");
    }
    if (!thoroughly || !source_.traits().nonlinear || source_.traits().coupled) return;
    const double waves = transport_rate * pace(t, u).waves;
    if (waves == 0) return;
    const Interval values =
        finite_range({u + own_.first, static_cast<std::size_t>(own_.count)}, "u", execution_);
    const std::vector<double> slopes = reactions(t, values, source_.traits().uniform ? 256 : 16);
    // A front that is smeared over a few cells is pushed to one side by the values in it which the
    // reaction drives apart (LeVeque and Yee, 1990). Growth at the same rate everywhere does not.
    Interval growth;
    for (std::size_t k = 1; k < slopes.size(); k += 2) growth.include(slopes[k]);
    const double folds = growth.width() * equation_.traits().sharpness / waves;
    if (folds > 0.25) {
      reaction_rate(t, u);  // an error matters more
      warn("stiff",
           text_of("the grid cannot resolve the reaction, which is too stiff: near t = ", t,
                   ", ∂s/∂u reaches ", std::round(100 * folds) / 100,
                   " over the time that a wave takes to cross a cell, so a front can move at a "
                   "wrong speed, or stand still. Use at least ",
                   std::ceil(4 * folds), " times as many cells along each axis"));
    }
  }

 private:
  Value recorded_slope(int slot, Recording& recording) const {
    const std::shared_ptr<const Source> slope = source_.slope(slot, execution_);
    const auto pass = std::make_shared<SourcePass>(*slope, domain_.own.extent, range_, execution_);
    const auto read = [this, &recording, slope, pass, room = std::make_shared<Buffer>(own_.count)] {
      const double t = recording.now->time;
      if (slope->traits().coupled) pass->connect(inputs(t, recording.fields));
      pass->run({.t = t, .u = recording.fields + own_.first, .copy = room->data()});
      return room->data();
    };
    return recording.graph.input(
        {domain_.grid.shape(), read, (slope->formula()->inputs() & ~of_space) == 0});
  }

  /// For the inputs of that state, or if it is null, of the last.
  SourcePass& pass(double t, const double* fields) const {
    if (!pass_)
      pass_ = std::make_unique<SourcePass>(source_, domain_.own.extent, range_, execution_);
    if (source_.traits().coupled) pass_->connect(inputs(t, fields));
    return *pass_;
  }

  StageReport add(double t, const double* u, const Update& update,
                  std::span<double> scalar_rates) const {
    const Index share = std::ssize(scalar_rates) / equation_.traits().fields;
    const std::span<double> rates =
        scalar_rates.subspan(field_ * share, share).subspan(sides_of(domain_.grid));
    const std::optional<double> step =
        update.base != nullptr ? std::optional(update.step) : std::nullopt;
    const SourceTotals found =
        pass(t, nullptr)
            .run({t, u + own_.first, step, update.out + own_.first, update.step * update.weight,
                  domain_.grid.dimension() == 1 ? rates.last(own_.count).data() : nullptr, open_});
    rates[0] = found.sum * domain_.grid.cell_volume();
    rates[1] = found.size * domain_.grid.cell_volume();
    return found.report();
  }

  const Equation& equation_;
  const Domain& domain_ = equation_.domain();
  Stretch own_ = domain_.own_cells();
  const double* open_ = equation_.open_cells();
  const Source& source_;
  Index field_;
  Interval range_;
  Execution execution_;
  mutable std::unique_ptr<SourcePass> pass_;
};

class WithSource final : public WrappingEquation {
 public:
  WithSource(std::shared_ptr<const Equation> equation, std::shared_ptr<const Source> source,
             Index field)
      : WrappingEquation(std::move(equation)), source_(std::move(source)), field_(field) {
    if (domain_.grid.dimension() == 1 && !std::exchange(traits_.counts_cells, true))
      traits_.scalars += traits_.fields * domain_.own_cells().count;
    const bool reacts = source_->traits().reacts || source_->traits().coupled;
    traits_.reacts |= reacts;
    traits_.collapses = false;  // what it puts into a cell has not gathered there
    // Where the flux is at rest, nothing else keeps a step from passing over a narrow range of u,
    // or over what the scan of a function has missed.
    if (reacts || source_->traits().serial) traits_.longest_step_share = 1.0 / 64;
  }

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override {
    return std::make_unique<SourceScheme>(*inner_, *source_, field_, fitting);
  }

  std::vector<Forcing> forcings() const override {
    std::vector<Forcing> all = inner_->forcings();
    all.insert(all.end(), source_->forcings().begin(), source_->forcings().end());
    return all;
  }

  double work_bytes() const override {
    const Index values = (source_->traits().serial ? 4 * size() : 0) + 4 * traits_.scalars;
    return inner_->work_bytes() + 8.0 * static_cast<double>(values);
  }

 private:
  std::shared_ptr<const Source> source_;
  Index field_;
};

}  // namespace

std::shared_ptr<Equation> with_source(std::shared_ptr<const Equation> equation,
                                      std::shared_ptr<const Source> source, Index field) {
  return std::make_shared<WithSource>(std::move(equation), std::move(source), field);
}

}  // namespace upwindx
