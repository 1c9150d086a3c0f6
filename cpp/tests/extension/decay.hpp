#pragma once

// A new term for any equation of one field: u_t + … = -λ u, with a count of what has decayed.

#include <numeric>

#include "equations/recording.hpp"
#include "equations/wrappers.hpp"
#include "simd/whole_arrays.hpp"

namespace upwindx {

class WithDecay final : public WrappingEquation {
 public:
  WithDecay(std::shared_ptr<const Equation> equation, double lambda)
      : WrappingEquation(std::move(equation)), lambda_(lambda) {
    layout_.add({"decayed", "mass that has decayed"}, domain_);
  }

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override {
    return std::make_unique<DecayScheme>(*this, inner_->scheme(fitting));
  }

 private:
  struct DecayRate final : Rate {
    DecayRate(const WithDecay& term, std::unique_ptr<Rate> inner)
        : term(term), inner(std::move(inner)) {}

    StageReport apply(const Instant& at, const State& state, const Update& update,
                      std::span<double> scalar_rates) override {
      StageReport report = inner->apply(at, state, update, scalar_rates);
      for (Index i = 0; i < term.size(); ++i) rates[i] = -term.lambda_ * state.fields[i];
      update.take({{}, grid.shape()}, rates.data(), grid.shape(), {.adds = true});
      scalar_rates[decayed] =
          -grid.cell_volume() * std::accumulate(rates.begin(), rates.end(), 0.0);
      report.reached = finite_range({update.out, rates.size()}, "u", {});
      return report;
    }

    const WithDecay& term;
    std::unique_ptr<Rate> inner;
    const Grid& grid = term.domain().grid;
    Index decayed = term.layout().place("decayed").first;
    std::vector<double> rates = std::vector<double>(term.size());
  };

  struct DecayScheme final : WrappingScheme {
    DecayScheme(const WithDecay& term, std::unique_ptr<Scheme> inner)
        : WrappingScheme(std::move(inner)), term(term) {
      transport_rate += term.lambda_;
    }

    std::unique_ptr<Rate> rate(const Execution& execution) const override {
      return std::make_unique<DecayRate>(term, inner_->rate(execution));
    }

    std::vector<Value> record(Recording& recording) const override {
      const Value loss =
          recording.number([this] { return term.lambda_; }, "lambda") * recording.state.front();
      recording.add_rate("decayed", 0, [&] { return recording.integral(loss); });
      return {inner_->record(recording).front() - loss};
    }

    const WithDecay& term;
  };

  double lambda_;
};

}  // namespace upwindx
