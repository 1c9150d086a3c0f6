#pragma once

#include "support/thread_pool.hpp"

namespace upwindx::fft {

/// Those who work on one window: the whole pool, or one of its threads.
struct JobThreads {
  ThreadPool& pool;
  int thread = -1;  ///< -1 for all

  template <class Task>
  void for_each(Index count, const Task& task) const {
    if (thread < 0) {
      pool.for_each(count, std::cref(task));
    } else {
      for (Index index = 0; index < count; ++index) task(index, thread);
    }
  }
};

}  // namespace upwindx::fft
