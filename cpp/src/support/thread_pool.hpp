#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <vector>

#include "upwindx/execution.hpp"
#include "upwindx/index.hpp"

namespace upwindx {

/// Shares tasks among OpenMP threads, with denormals flushed, and polls for cancellation meanwhile.
/// A task's result must not depend on which thread runs it.
class ThreadPool {
 public:
  /// Uses no more threads than `most`.
  ThreadPool(const Execution& execution, Index most);

  int size() const { return size_; }

  /// Runs task(index, thread) for each index below `count`. The first exception, from a task or
  /// from the poll, stops the others and is rethrown.
  void for_each(Index count, const std::function<void(Index, int)>& task);

  /// For a long task to call now and then. If it is true, the task should return.
  bool cancelled(int thread);

 private:
  struct alignas(64) Share {
    std::atomic<Index> next = 0;
  };

  void work(Index count, const std::function<void(Index, int)>& task, int thread);
  void attempt(const std::function<void(Index, int)>& task, Index index, int thread);
  void fail();

  std::function<void()> poll_;
  int size_;
  std::vector<Share> shares_;
  std::atomic<Index> finished_ = 0;
  std::atomic<bool> failed_ = false;
  std::exception_ptr error_;
};

inline constexpr Index chunk_size = Index{1} << 15;

/// Runs task(first, count) on cache-sized chunks that cover [0, size).
void for_chunks(Index size, const Execution& execution,
                const std::function<void(Index first, Index count)>& task);

}  // namespace upwindx
