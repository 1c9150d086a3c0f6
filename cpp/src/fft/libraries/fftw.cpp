#include <fftw3.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>
#include <memory>
#include <mutex>
#include <stdexcept>

#include "../../buffer.hpp"
#include "../library.hpp"
#include "upwindx/execution.hpp"

namespace upwindx::fft {
namespace {

fftw_complex* as_complex(double* data) { return reinterpret_cast<fftw_complex*>(data); }

/// Plans from FFTW's estimates alone, since timings differ between runs. It would also use timings
/// that another part of the program has taken, so those are set aside meanwhile.
fftw_plan estimate(const Batch& batch) {
  const std::unique_ptr<char, decltype(&std::free)> wisdom(fftw_export_wisdom_to_string(),
                                                           std::free);
  fftw_forget_wisdom();
  // The arrays only show their alignment, and are not touched.
  const Index size = 2 * (batch.length * batch.stride + batch.count * batch.distance);
  const Buffer in(size);
  const Buffer out(batch.in_place ? 0 : size);
  const fftw_iodim64 transform{batch.length, batch.stride, batch.stride};
  const fftw_iodim64 repeats{batch.count, batch.distance, batch.distance};
  fftw_plan made = fftw_plan_guru64_dft(1, &transform, 1, &repeats, as_complex(in.data()),
                                        as_complex((batch.in_place ? in : out).data()),
                                        batch.inverse ? FFTW_BACKWARD : FFTW_FORWARD,
                                        FFTW_ESTIMATE | FFTW_DESTROY_INPUT);
  fftw_forget_wisdom();
  if (wisdom) fftw_import_wisdom_from_string(wisdom.get());
  if (made == nullptr) throw std::runtime_error("FFTW could not plan a transform");
  return made;
}

}  // namespace

Plan plan(const Batch& batch) {
  // Only running a plan is thread-safe in FFTW. Plans are small, and kept for the life of the
  // process, so that none is ever destroyed while another is made.
  static std::mutex mutex;
  static auto& plans = *new std::map<Batch, fftw_plan>;
  const std::scoped_lock lock(mutex);
  fftw_plan& kept = plans[batch];
  if (kept == nullptr) kept = estimate(batch);
  return
      [kept](double* in, double* out) { fftw_execute_dft(kept, as_complex(in), as_complex(out)); };
}

double transform_cost(Index length) {
  const double base = std::max(0.5, 0.19 * std::log2(static_cast<double>(length)));
  if (largest_prime_factor(length) > 13) return 8 * base;
  // The estimated plans are poor for lengths that have a factor 3, or few factors 2.
  return length > 25 && (length % 3 == 0 || length % 16 != 0) ? 1.7 * base : base;
}

}  // namespace upwindx::fft

std::string upwindx::fft_library() { return fftw_version; }
