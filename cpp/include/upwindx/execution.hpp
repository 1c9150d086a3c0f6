#pragma once

#include <functional>
#include <string>
#include <vector>

namespace upwindx {

/// How a computation runs. Nothing here changes its result.
struct Execution {
  static constexpr int max_threads = 1024;

  /// 0 takes OpenMP's default, within any quota on CPU time.
  int threads = 0;
  /// Called on the calling thread about 20 times a second. It may throw to cancel.
  std::function<void()> poll;
};

/// The instruction sets that this build can use on this machine, slowest first.
std::vector<std::string> instruction_sets();

/// The one in use: the fastest, unless the environment variable UPWINDX_SIMD names another.
std::string instruction_set();

/// The threads that `execution` comes to.
int thread_count(const Execution& execution = {});

/// Always "built-in": the Fourier transforms are the core's own.
std::string fft_library();

}  // namespace upwindx
