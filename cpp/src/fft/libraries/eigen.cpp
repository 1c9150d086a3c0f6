#include <cmath>
#include <complex>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "../library.hpp"
#include "upwindx/execution.hpp"

namespace upwindx::fft {

Plan plan(const Batch& batch) {
  return [batch](double* in, double* out) {
    using Complex = std::complex<double>;
    // Eigen's object keeps its tables and scratch inside, so each thread has its own.
    thread_local Eigen::FFT<double> library({}, Eigen::FFT<double>::Unscaled);
    thread_local std::vector<Complex> line;
    line.resize(2 * batch.length);
    Complex* result = line.data() + batch.length;
    for (Index k = 0; k < batch.count; ++k) {
      const Complex* from = reinterpret_cast<const Complex*>(in) + k * batch.distance;
      Complex* to = reinterpret_cast<Complex*>(out) + k * batch.distance;
      for (Index n = 0; n < batch.length; ++n) line[n] = from[n * batch.stride];
      if (batch.inverse) {
        library.inv(result, line.data(), batch.length);
      } else {
        library.fwd(result, line.data(), batch.length);
      }
      for (Index n = 0; n < batch.length; ++n) to[n * batch.stride] = result[n];
    }
  };
}

double transform_cost(Index length) {
  // Beyond 5, a prime factor p costs p operations for each point.
  const auto prime = static_cast<double>(largest_prime_factor(length));
  return 2 + 1.1 * std::log2(static_cast<double>(length)) + (prime > 5 ? 2 * prime : 0);
}

}  // namespace upwindx::fft

std::string upwindx::fft_library() {
  return "eigen-" + std::to_string(EIGEN_WORLD_VERSION) + "." + std::to_string(EIGEN_MAJOR_VERSION);
}
