#include "support/thread_pool.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <thread>
#include <utility>

#include "support/box.hpp"
#include "support/cpu_quota.hpp"
#include "support/denormals.hpp"
#include "support/errors.hpp"

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#endif

namespace upwindx {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

/// GNU OpenMP's pooled threads do not exist in a forked child, which would wait for them for ever.
/// Releasing the pool before each fork lets both processes start a new one.
void release_threads_before_forks() {
#if defined(_OPENMP) && !defined(KMP_VERSION_MAJOR)
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

}  // namespace

int thread_count(const Execution& execution) {
  if (execution.threads < 0 || execution.threads > Execution::max_threads) {
    refuse("threads must be at most ", Execution::max_threads, ", and not negative");
  }
#ifdef _OPENMP
  if (execution.threads > 0) return execution.threads;
  // OpenMP knows nothing of a quota, and would start a thread for each core of the host.
  static const double quota = std::getenv("OMP_NUM_THREADS") == nullptr ? std::ceil(cpu_quota("/"))
                                                                        : Execution::max_threads;
  const int usual = omp_get_max_threads();
  return usual == omp_get_num_procs() ? static_cast<int>(std::min<double>(usual, quota)) : usual;
#else
  return 1;
#endif
}

ThreadPool::ThreadPool(const Execution& execution, Index most)
    : poll_(execution.poll),
      size_(static_cast<int>(std::clamp<Index>(most, 1, thread_count(execution)))),
      shares_(size_) {
  release_threads_before_forks();
}

void ThreadPool::for_each(Index count, const std::function<void(Index, int)>& task) {
  if (size_ == 1) {  // small grids would notice the cost of the atomic counters
    const DenormalMode flushing(true);
    for (Index index = 0; index < count && !cancelled(0); ++index) attempt(task, index, 0);
  } else {
    finished_ = 0;
    for (int thread = 0; thread < size_; ++thread) shares_[thread].next = count * thread / size_;
#ifdef __SANITIZE_THREAD__  // it cannot see OpenMP's barriers
    std::vector<std::jthread> others;
    for (int k = 1; k < size_; ++k) others.emplace_back([&, k] { work(count, task, k); });
    work(count, task, 0);
#elif defined(_OPENMP)
#pragma omp parallel num_threads(size_)
    work(count, task, omp_get_thread_num());
#endif
  }
  if (!failed_) return;
  failed_ = false;
  std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::attempt(const std::function<void(Index, int)>& task, Index index, int thread) {
  try {
    task(index, thread);
  } catch (...) {
    fail();
  }
}

void ThreadPool::work(Index count, const std::function<void(Index, int)>& task, int thread) {
  const DenormalMode flushing(true);
  // A thread starts on its own share, the same on every pass, whose memory is then near it and far
  // from the others'. After that it helps the others.
  for (int k = 0; k < size_; ++k) {
    const int owner = (thread + k) % size_;
    const Index end = count * (owner + 1) / size_;
    std::atomic<Index>& next = shares_[owner].next;
    while (next < end && !cancelled(thread)) {
      const Index index = next++;
      if (index >= end) break;
      attempt(task, index, thread);
      ++finished_;
    }
  }
  if (thread != 0 || !poll_ || finished_ == count) return;
  // Only this thread may poll, so it must not wait at the barrier for another's long last task.
  const auto patience = Clock::now() + 20ms;
  while (finished_ < count && !cancelled(thread)) {
    Clock::now() < patience ? std::this_thread::yield() : std::this_thread::sleep_for(200us);
  }
}

bool ThreadPool::cancelled(int thread) {
  // Shared by this thread's pools, so that a series of short-lived ones polls too.
  thread_local Clock::time_point next_poll;
  if (thread == 0 && poll_ && !failed_ && Clock::now() >= next_poll) {
    const DenormalMode exact(false);
    try {
      poll_();
    } catch (...) {
      fail();
    }
    next_poll = Clock::now() + 50ms;
  }
  return failed_;
}

void ThreadPool::fail() {
  if (!failed_.exchange(true)) error_ = std::current_exception();
}

void for_chunks(Index size, const Execution& execution,
                const std::function<void(Index first, Index count)>& task) {
  const Index count = ceil_div(size, chunk_size);
  ThreadPool(execution, count / 2).for_each(count, [&](Index k, int) {
    task(k * chunk_size, std::min(chunk_size, size - k * chunk_size));
  });
}

}  // namespace upwindx
