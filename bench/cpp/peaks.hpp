#pragma once

// What the machine can do, measured once in each run of the benchmarks.

#include <benchmark/benchmark.h>

#include <chrono>

namespace upwindx::bench {

/// Runs the benchmark's loop, and returns the seconds for one round.
template <class Round>
double seconds_each(benchmark::State& state, Round round) {
  const auto start = std::chrono::steady_clock::now();
  for ([[maybe_unused]] auto turn : state) round();
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  return time.count() / static_cast<double>(state.iterations());
}

/// Floating-point operations a second on one core; a multiply-add counts as two.
double peak_flops();
/// Bytes a second on all threads, for a = b + s c on arrays that no cache holds.
double peak_bandwidth();

}  // namespace upwindx::bench
