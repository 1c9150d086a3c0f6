#include "peaks.hpp"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>

#include "simd/whole_arrays.hpp"
#include "support/buffer.hpp"

namespace upwindx::bench {
namespace {

#ifdef __AVX512F__
constexpr int lanes = 8;
#elif defined(__AVX__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif
using Vec = double __attribute__((vector_size(8 * lanes)));

template <class Action>
double best_rate(double amount, Action action) {
  double best = 0;
  for (int round = 0; round < 9; ++round) {
    const auto start = std::chrono::steady_clock::now();
    action();
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    best = std::max(best, amount / time.count());
  }
  return best;
}

}  // namespace

double peak_flops() {
  constexpr int chains = 12;  // enough to hide the latency
  constexpr int length = 5'000'000;
  static const double peak = best_rate(2.0 * lanes * chains * length, [] {
    double unknown = 0.5;
    benchmark::DoNotOptimize(unknown);
    const Vec factor = Vec{} + unknown;
    Vec x[chains];
    for (int k = 0; k < chains; ++k) x[k] = factor + static_cast<double>(k);
    for (int step = 0; step < length; ++step) {
#pragma GCC unroll 12
      for (Vec& value : x) value = value * factor + factor;
    }
    Vec sum{};
    for (const Vec& value : x) sum += value;
    benchmark::DoNotOptimize(sum);
  });
  return peak;
}

double peak_bandwidth() {
  static const double peak = [] {
    constexpr Index size = Index{1} << 25;
    const Buffer a = Buffer::zeros(size);
    const Buffer b = Buffer::zeros(size);
    const Buffer c = Buffer::zeros(size);
    return best_rate(3.0 * sizeof(double) * size, [&] {
      for_chunks(size, {}, [&](Index first, Index count) {
        for (Index i = first; i < first + count; ++i) a.data()[i] = b.data()[i] + 3 * c.data()[i];
      });
    });
  }();
  return peak;
}

}  // namespace upwindx::bench
