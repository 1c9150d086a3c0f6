// The layers of the core, on all threads: splitting, quadrature, each engine, and whole steps.

#include <benchmark/benchmark.h>

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "peaks.hpp"
#include "support/buffer.hpp"
#include "time/staged_stepper.hpp"
#include "upwindx/model.hpp"

namespace upwindx::bench {
namespace {

constexpr Interval range{-1, 1};

Flux burgers(int d) {
  return Flux::from_functions(std::vector(d, pointwise([](double u) { return u * u / 2; })));
}

Flux kpp() {
  return Flux::from_functions({pointwise([](double u) { return std::sin(5 * u); }),
                               pointwise([](double u) { return std::cos(5 * u); })});
}

Filter exponential(double cells) {
  return Filter::from_function(pointwise([](double r) { return std::exp(-r); }), cells);
}
Filter gaussian(double cells) {
  return Filter::from_function(pointwise([](double r) { return std::exp(-r * r / 2); }), cells);
}
Filter triangular(double cells) { return Filter::from_table({0, 1}, {2, 0}, cells); }

Measure circle(Index count) {
  const double share = 2 / static_cast<double>(count);
  std::vector<std::vector<double>> directions(count);
  for (Index k = 0; k < count; ++k) {
    const double angle = std::numbers::pi * share * static_cast<double>(k);
    directions[k] = {std::cos(angle), std::sin(angle)};
  }
  return {directions, std::vector(count, share)};
}

/// Periodic, with cells of size 1.
Model model(const Flux& flux, const Filter& filter, const std::vector<Index>& shape,
            const Measure& measure, EngineKind engine) {
  return {flux,
          filter,
          Grid(shape, std::vector(shape.size(), 1.0)),
          measure,
          Boundary(flux.dimension(), Side::periodic()),
          {engine}};
}

using Problem = Model (*)();
Model local_2d() {
  return model(burgers(2), Filter::dirac(), {4096, 4096}, Measure::axes(2), EngineKind::direct);
}
Model direct_kpp() {
  return model(kpp(), triangular(8), {1024, 1024}, circle(32), EngineKind::direct);
}
Model recursive_exponential() {
  return model(burgers(1), exponential(1024), {1 << 24}, Measure::axes(1), EngineKind::recursive);
}
Model recursive_triangular() {
  return model(burgers(1), triangular(1024), {1 << 24}, Measure::axes(1), EngineKind::recursive);
}
Model recursive_2d() {
  return model(burgers(2), exponential(64), {4096, 4096}, Measure::axes(2), EngineKind::recursive);
}
Model fft_1d() {
  return model(burgers(1), gaussian(512), {1 << 24}, Measure::axes(1), EngineKind::fft);
}
Model fft_2d() { return model(burgers(2), gaussian(8), {4096, 4096}, circle(64), EngineKind::fft); }

struct Arrays {
  explicit Arrays(const Grid& grid)
      : u(grid.cells()), base(Buffer::zeros(grid.cells())), out(Buffer::zeros(grid.cells())) {
    const Index row = grid.shape()[2];
    for (Index i = 0; i < grid.cells(); ++i) {
      const Index diagonal = i / row + i % row;
      u.data()[i] =
          std::sin(2 * std::numbers::pi * static_cast<double>(diagonal) / static_cast<double>(row));
    }
  }
  Buffer u;
  Buffer base;
  Buffer out;
};

/// A stage that goes through memory must read two arrays and write one. Fused stages need not, and
/// can pass 100%.
template <class Round>
void measure(benchmark::State& state, Index cell_stages, Round round) {
  const double peak = peak_bandwidth();
  const double each = seconds_each(state, round) / static_cast<double>(cell_stages);
  state.counters["ns_cell_stage"] = 1e9 * each;
  state.counters["%bandwidth"] = 100 * 3 * sizeof(double) / each / peak;
}

void machine(benchmark::State& state) {
  for ([[maybe_unused]] auto round : state) {
    state.counters["GB/s"] = peak_bandwidth() / 1e9;
    state.counters["Gflop/s/core"] = peak_flops() / 1e9;
  }
}

void splitting(benchmark::State& state) {
  const Model problem =
      model(kpp(), Filter::dirac(), {8, 8}, circle(state.range(0)), EngineKind::direct);
  for ([[maybe_unused]] auto round : state) benchmark::DoNotOptimize(problem.split_flux(range, {}));
}

void quadrature(benchmark::State& state) {
  const Filter filter = gaussian(static_cast<double>(state.range(0)));
  const Grid grid({2048, 2048}, {1, 1});
  const Measure measure = circle(64);
  for ([[maybe_unused]] auto round : state) {
    benchmark::DoNotOptimize(
        ray_weights(filter, measure, grid, Boundary(2, Side::periodic()), 1e-12));
  }
}

void stage(benchmark::State& state, Problem make) {
  const Model problem = make();
  const auto scheme = equation_of(problem).fit(range, {});
  const auto rate = scheme->rate({});
  const Arrays arrays(problem.grid());
  const Update update(problem.grid(), arrays.out.data(), arrays.base.data(), arrays.u.data(), 0.1,
                      0.25);
  measure(state, problem.grid().cells(),
          [&] { rate->apply({}, {arrays.u.data(), {}}, update, {}); });
}

void ssprk3_steps(benchmark::State& state, Problem make) {
  const Model problem = make();
  const auto scheme = equation_of(problem).fit(range, {});
  const Method& method = find_method("ssprk3");
  const auto stepper = make_stepper(equation_of(problem), *scheme, method, {});
  const Arrays arrays(problem.grid());
  const std::vector<double> steps(stepper->depth(), 1 / scheme->transport_rate);
  const std::vector<Instant> instants(3 * steps.size());
  measure(state, problem.grid().cells() * std::ssize(instants), [&] {
    stepper->take({steps, instants}, arrays.u.data(), arrays.out.data(), {},
                  [](double*, const StageReport&) { return true; });
  });
}

void timed(benchmark::internal::Benchmark* entry) {
  entry->UseRealTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK(machine)->Iterations(1)->Apply(timed);
BENCHMARK(splitting)->Arg(32)->Arg(512)->Apply(timed);
BENCHMARK(quadrature)->Arg(8)->Arg(128)->Apply(timed);
BENCHMARK_CAPTURE(stage, direct_local, local_2d)->Apply(timed);
BENCHMARK_CAPTURE(stage, direct_kpp, direct_kpp)->Apply(timed);
BENCHMARK_CAPTURE(stage, recursive_exponential, recursive_exponential)->Apply(timed);
BENCHMARK_CAPTURE(stage, recursive_triangular, recursive_triangular)->Apply(timed);
BENCHMARK_CAPTURE(stage, recursive_2d, recursive_2d)->Apply(timed);
BENCHMARK_CAPTURE(stage, fft_1d, fft_1d)->Apply(timed);
BENCHMARK_CAPTURE(stage, fft_2d, fft_2d)->Apply(timed);
BENCHMARK_CAPTURE(ssprk3_steps, fused_local, local_2d)->Apply(timed);
BENCHMARK_CAPTURE(ssprk3_steps, recursive_exponential, recursive_exponential)->Apply(timed);

}  // namespace
}  // namespace upwindx::bench
