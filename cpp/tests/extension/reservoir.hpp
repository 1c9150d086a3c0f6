#pragma once

// A new equation: u_t + u_x = 0 in a pipe, which empties into a reservoir and is fed from that.
// With the volume V in store, the flow into the pipe is V/τ.

#include "equations/recording.hpp"

namespace upwindx {

class ReservoirEquation final : public Equation {
 public:
  ReservoirEquation(const Domain& domain, double tau) : Equation(domain), tau_(tau) {
    layout_.add({.name = "stored", .meaning = "volume in store", .feeds_back = true}, domain_);
  }

  std::unique_ptr<Scheme> scheme(const Fitting&) const override {
    return std::make_unique<PipeScheme>(*this);
  }
  std::shared_ptr<Equation> on(const Domain& slab) const override {
    return std::make_shared<ReservoirEquation>(slab, tau_);
  }
  double work_bytes() const override { return 8.0 * static_cast<double>(size()); }

 private:
  struct PipeRate final : Rate {
    explicit PipeRate(const ReservoirEquation& pipe) : pipe(pipe) {}

    StageReport apply(const Instant&, const State& state, const Update& update,
                      std::span<double> scalar_rates) override {
      const double* u = state.fields;
      const MassBudget budget(scalar_rates, grid);
      budget.passed[0] = state.scalars[stored] / pipe.tau_;
      budget.passed[1] = u[grid.cells() - 1];
      scalar_rates[stored] = budget.passed[1] - budget.passed[0];
      for (Index i = 0; i < grid.cells(); ++i)
        rates[i] = ((i > 0 ? u[i - 1] : budget.passed[0]) - u[i]) / grid.cell_volume();
      update.take({{}, grid.shape()}, rates.data(), grid.shape(), {});
      return {};
    }

    const ReservoirEquation& pipe;
    const Grid& grid = pipe.domain().grid;
    Index stored = pipe.layout().place("stored").first;
    std::vector<double> rates = std::vector<double>(pipe.size());
  };

  struct PipeScheme final : Scheme {
    explicit PipeScheme(const ReservoirEquation& pipe) : pipe(pipe) {
      transport_rate = std::max(1 / pipe.domain().grid.cell_volume(), 1 / pipe.tau_);
    }

    std::unique_ptr<Rate> rate(const Execution&) const override {
      return std::make_unique<PipeRate>(pipe);
    }
    double flux(int, double u) const override { return u; }

    std::vector<Value> record(Recording& recording) const override {
      const Value inflow =
          recording.scalar("stored") / recording.number([this] { return pipe.tau_; }, "tau");
      const Value flux =
          shifted(where(recording.beyond(2, 0), inflow, recording.state.front()), 2, -1);
      const Value outflow = recording.flow_through(2, 1, flux);
      recording.add_end_flow(0, [&] { return inflow; });
      recording.add_end_flow(1, [&] { return outflow; });
      recording.add_rate("stored", 0, [&] { return outflow - inflow; });
      return {affine(flux - shifted(flux, 2, 1), 1 / pipe.domain().grid.cell_volume())};
    }

    const ReservoirEquation& pipe;
  };

  double tau_;
};

}  // namespace upwindx
