#pragma once

#include <span>
#include <vector>

#include "formula/program.hpp"
#include "support/buffer.hpp"

namespace upwindx {

/// One thread's means of running a program on a block of points. It repeats only the nodes whose
/// inputs were set anew, and those that are the same at all points are computed once.
class Evaluator {
 public:
  static constexpr Index block = 256;

  /// It sees later changes to the program's nodes after `forget`.
  explicit Evaluator(const Program& program);

  void set(int slot, double value);
  /// The array must be filled up to whole vectors.
  void set(int slot, const double* values);
  void forget() { stale_ = ~0U; }
  /// Computes the nodes before `end`, or all.
  void run(Index count, Index end = -1);
  /// An array, also for a node that is the same everywhere.
  const double* values(Index node);
  const double* result() { return values(std::ssize(nodes_) - 1); }

 private:
  struct Values {
    const double* data = nullptr;
    Index moves = 0;  ///< as in OperationTask
  };

  double* room(Index k) const { return memory_.data() + k * block; }
  Values uniform(Index k, double value) const;

  std::span<const Node> nodes_;
  std::vector<Values> inputs_;
  std::vector<Values> values_;
  Buffer memory_;
  unsigned stale_ = ~0U;
  Index count_ = 0;
};

}  // namespace upwindx
