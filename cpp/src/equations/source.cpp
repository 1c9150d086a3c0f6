#include "equations/source.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "approximation/fit.hpp"
#include "approximation/flux_tables.hpp"
#include "simd/whole_arrays.hpp"
#include "support/buffer.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// A term's function of u, as fitted.
struct Reaction {
  FluxTables tables;
  double level;
};
using Reactions = std::vector<std::optional<Reaction>>;

class SourceRate final : public Rate {
 public:
  SourceRate(std::unique_ptr<Rate> transport, const SourceSum& source, const Reactions& reactions,
             Stretch own, const Execution& execution)
      : transport_(std::move(transport)),
        source_(source),
        reactions_(reactions),
        own_(own),
        forcing_(source.forcing ? own.count : 0),
        ranges_(ceil_div(own.count, cells_per_task)),
        pool_(execution, std::ssize(ranges_) / 2) {}

  Interval apply(const Instant& at, const State& state, const Update& update,
                 std::span<double> scalar_rates) override {
    transport_->apply(at, state, update, scalar_rates);
    if (source_.forcing && forcing_time_ != at.time) {
      source_.forcing(at.time, {forcing_.data(), static_cast<std::size_t>(own_.count)});
      forcing_time_ = at.time;
    }
    double* out = update.out + own_.first;
    const auto task = [&](Index k, int) {
      const Index first = k * cells_per_task;
      const Index end = std::min(first + cells_per_task, own_.count);
      for (Index cell = first; cell < end; cell += run_length) {
        const Index count = std::min(run_length, end - cell);
        alignas(64) std::array<double, run_length> sum{};
        add_terms(at, state.fields + own_.first + cell, {cell, count}, sum.data());
        kernels().combine(out + cell, out + cell, sum.data(), update.step * update.weight, 1,
                          out + cell, count);
      }
      ranges_[k] = kernels().extremes(out + first, end - first);
    };
    pool_.for_each(std::ssize(ranges_), std::cref(task));
    Interval range;
    for (const Extremes& each : ranges_) {
      if (!each.finite) refuse("the solution overflowed near t = ", at.time, ", from its source");
      range.include({each.low, each.high});
    }
    return range;
  }

 private:
  static constexpr Index cells_per_task = 8192;
  static constexpr Index run_length = 512;

  void add_terms(const Instant& at, const double* v, Stretch cells, double* sum) const {
    const Kernels& kernel = kernels();
    if (source_.forcing) std::copy_n(forcing_.data() + cells.first, cells.count, sum);
    for (std::size_t k = 0; k < source_.terms.size(); ++k) {
      const std::vector<double>& field = source_.terms[k].field;
      const std::optional<Reaction>& reaction = reactions_[k];
      const double* weights = field.empty() ? nullptr : field.data() + cells.first;
      if (!reaction) {
        kernel.add_product(nullptr, at.factors[k], weights, sum, cells.count);
        continue;
      }
      alignas(64) std::array<double, run_length> u;
      alignas(64) std::array<double, run_length> values;
      const Index padded = round_up(cells.count, max_lanes);
      std::fill(std::copy_n(v, cells.count, u.data()), u.data() + padded, *v);
      kernel.evaluate(reaction->tables.curve(2), u.data(), values.data(), padded);
      kernel.add_product(values.data(), reaction->level, weights, sum, cells.count);
    }
  }

  std::unique_ptr<Rate> transport_;
  const SourceSum& source_;
  const Reactions& reactions_;
  Stretch own_;
  Buffer forcing_;
  std::optional<double> forcing_time_;
  std::vector<Extremes> ranges_;
  ThreadPool pool_;
};

class SourceScheme final : public Scheme {
 public:
  SourceScheme(const Equation& equation, const SourceSum& source, Interval range,
               const Execution& execution)
      : transport_(equation.fit(range, execution)),
        source_(source),
        own_(equation.domain().own_cells()) {
    transport_rate = transport_->transport_rate;
    reaction_rate = transport_->reaction_rate;
    const Vector3 normal = unit_vector(2);
    for (const SourceTerm& term : source.terms) {
      std::optional<Reaction>& reaction = reactions_.emplace_back();
      if (!term.of_value) continue;
      const SplitFlux fitted(Flux::from_functions({term.of_value})
                                 .fit_as("source", range, equation.traits().tolerance),
                             {&normal, 1});
      reaction = Reaction{FluxTables(fitted.flux()), fitted.flux().levels[0]};
      reaction_rate +=
          fitted.max_speed(std::array{1.0}, range) *
          (term.field.empty() ? 1 : finite_range(term.field, "source", execution).magnitude());
    }
  }

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    return std::make_unique<SourceRate>(transport_->rate(execution), source_, reactions_, own_,
                                        execution);
  }

 private:
  std::unique_ptr<Scheme> transport_;
  const SourceSum& source_;
  Stretch own_;
  Reactions reactions_;
};

class WithSource final : public Equation {
 public:
  WithSource(std::shared_ptr<const Equation> equation, std::shared_ptr<const SourceSum> source)
      : Equation(*equation), equation_(std::move(equation)), source_(std::move(source)) {
    for (const SourceTerm& term : source_->terms) {
      if (term.of_time && term.of_value) refuse("a term of the source depends on both u and t");
      if (!term.field.empty() && std::ssize(term.field) != domain_.own_cells().count)
        refuse("a field of the source must have one value for each cell");
    }
    // Where the flux is at rest, nothing else keeps a step from passing over what the source does.
    traits_.longest_step_share = 1.0 / 64;
  }

  std::unique_ptr<Scheme> fit(Interval range, const Execution& execution) const override {
    return std::make_unique<SourceScheme>(*equation_, *source_, range, execution);
  }

  Interval sample(std::span<const double> times, std::vector<Instant>& instants) const override {
    const Interval range = equation_->sample(times, instants);
    for (Instant& at : instants) at.factors.assign(source_->terms.size(), 1.0);
    for (std::size_t term = 0; term < source_->terms.size(); ++term) {
      if (!source_->terms[term].of_time) continue;
      const std::vector<double> values = upwindx::sample(source_->terms[term].of_time, times);
      for (std::size_t k = 0; k < times.size(); ++k) {
        if (!std::isfinite(values[k])) refuse("source is NaN or infinite at t = ", times[k]);
        instants[k].factors[term] = values[k];
      }
    }
    return range;
  }

  std::shared_ptr<Equation> on(const Domain& slab) const override { return equation_->on(slab); }

  double work_bytes() const override {
    return equation_->work_bytes() + (source_->forcing ? 8.0 * static_cast<double>(size()) : 0);
  }

 private:
  std::shared_ptr<const Equation> equation_;
  std::shared_ptr<const SourceSum> source_;
};

}  // namespace

std::shared_ptr<Equation> with_source(std::shared_ptr<const Equation> equation,
                                      std::shared_ptr<const SourceSum> source) {
  return std::make_shared<WithSource>(std::move(equation), std::move(source));
}

}  // namespace upwindx
