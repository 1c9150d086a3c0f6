// The innermost loops on one thread, on data in the cache, as shares of the multiply-add peak.

#include <benchmark/benchmark.h>

#include <cmath>
#include <numeric>
#include <vector>

#include "approximation/flux_tables.hpp"
#include "convolution/fft/transform.hpp"
#include "peaks.hpp"
#include "support/buffer.hpp"

namespace upwindx::bench {
namespace {

constexpr Index cells = 768;

template <class Kernel>
void measure(benchmark::State& state, double flops, Kernel kernel) {
  const double peak = peak_flops();
  state.counters["%flop_peak"] = 100 * flops / seconds_each(state, kernel) / peak;
}

Buffer wave(Index size) {
  Buffer buffer = Buffer::zeros(size);
  for (Index i = 0; i < size; ++i) buffer.data()[i] = std::sin(0.01 * static_cast<double>(i));
  return buffer;
}

void flux_polynomial(benchmark::State& state) {
  const FittedFlux flux =
      Flux::from_functions({pointwise([](double u) { return std::exp(u); })}).fit({-1, 1}, 0);
  const FluxTables tables(flux);
  const Curve curve = tables.curve(2);
  const Buffer u = wave(cells);
  const Buffer f(cells);
  measure(state, cells * (2.0 + 2 * curve.degrees[0]),
          [&] { kernels().evaluate(curve, u.data(), f.data(), cells); });
}

void tap_sum(benchmark::State& state) {
  constexpr Index taps = 32;
  const Buffer part = wave(cells + taps);
  const Buffer rate = Buffer::zeros(cells);
  const std::vector<double> weights(taps, 1e-3);
  std::vector<Index> offsets(taps);
  std::iota(offsets.begin(), offsets.end(), 1);
  const TapTask task{.field = part.data(),
                     .center = part.data(),
                     .weights = weights.data(),
                     .offsets = offsets.data(),
                     .taps = taps,
                     .extent = {1, 1, cells},
                     .sums = rate.data()};
  measure(state, 3.0 * taps * cells, [&] { kernels().add_taps(task); });
}

/// Counts what a scalar recurrence would do: a subtraction and two multiply-adds in each direction.
void exponential_scan(benchmark::State& state) {
  const Buffer parts = wave(2 * cells + 3 * max_lanes);
  const Buffer rate = Buffer::zeros(cells);
  double entering = 0;
  const DecayTask task{.lines = {cells, 1, 0, cells},
                       .gain = 0.5,
                       .weight = 1e-3,
                       .powers = {0.5, 0.25, 0.0625, 0.00390625},
                       .p = parts.data() + max_lanes,
                       .q = parts.data() + cells + 2 * max_lanes,
                       .entering = {&entering, &entering},
                       .rate = rate.data()};
  measure(state, 10.0 * cells, [&] { kernels().decay(task); });
}

/// An Euler stage of Burgers in 2D takes 14 operations for each cell.
void local_stage(benchmark::State& state) {
  constexpr Index rows = 64;
  constexpr Index columns = 128;
  const Index lanes = kernels().lanes;
  const Buffer in = wave(rows * columns * lanes);
  const Buffer out = Buffer::zeros(rows * columns * lanes);
  const Buffer faces = Buffer::zeros(2 * columns * lanes);
  const LocalStage task{.in = in.data(),
                        .base = in.data(),
                        .out = out.data(),
                        .dimension = 2,
                        .extent = {1, rows, columns},
                        .courant = {0, 0.1, 0.1},
                        .weight = 1,
                        .faces = faces.data()};
  measure(state, 14.0 * (rows - 1) * (columns - 1) * static_cast<double>(lanes),
          [&] { kernels().local_stage(task); });
}

/// Forth and back, each counted as 5 n log₂ n, as is customary. Zeros cannot overflow.
void window_convolution(benchmark::State& state) {
  const Index3 size{1, state.range(0), state.range(1)};
  const fft::Transform transform(size, {false, size[1] > 1, true}, 1);
  const Buffer window = Buffer::zeros(transform.doubles());
  const Buffer symbol = Buffer::zeros(transform.doubles());
  const fft::Product product{window.data(), symbol.data()};
  const auto points = static_cast<double>(volume(size));
  measure(state, 10 * points * std::log2(points), [&] {
    for (const bool inverse : {false, true}) {
      for (Index strip = 0; strip < transform.strips(); ++strip)
        transform.transform_strip(window.data(), strip, inverse);
      for (Index block = 0; !inverse && block < transform.blocks(); ++block)
        transform.multiply_block({&product, 1}, window.data(), block, true);
    }
  });
}

BENCHMARK(flux_polynomial);
BENCHMARK(tap_sum);
BENCHMARK(exponential_scan);
BENCHMARK(local_stage);
BENCHMARK(window_convolution)->Args({1, 2048})->Args({1, 32768})->Args({256, 256});

}  // namespace
}  // namespace upwindx::bench
