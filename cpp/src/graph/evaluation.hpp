#pragma once

// Runs a graph. Only what a stencil or a convolution reads is stored. All other nodes are computed
// a run of cells at a time, in each pass that needs them. Sums do not depend on the threads.

#include <memory>
#include <vector>

#include "graph/graph.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {

class Evaluation {
 public:
  /// The graph must outlive it, and gain no more nodes.
  Evaluation(const Graph& graph, std::span<const Value> outputs, const Execution& execution);

  /// Reads the inputs. Whatever is steady is computed only the first time.
  void run();
  /// An output: one number, or an array with ghosts.
  const double* operator[](Value v) const { return values_[v.node]; }
  /// Writes the transpose of reading an input of that shape.
  void fold(Value output, const Index3& shape, double* target);
  /// Has an output written there from now on, if no ghosts are in the way. Returns whether it will
  /// be.
  bool redirect(Value output, double* target);
  /// Those that it has allocated.
  Index arrays() const { return std::ssize(arrays_); }

 private:
  struct Step {
    int node;
    Index row;  ///< of the scratch
  };
  /// What can be computed at once, since its stored operands are ready.
  struct Level {
    std::vector<int> numbers;
    std::vector<Step> steps;
    std::vector<int> sums;
    std::vector<int> convolutions;
  };
  struct alignas(64) Worker {
    Buffer rows;
    std::vector<const double*> values;  ///< of each node, on the present run
    std::vector<const double*> taps;
    std::vector<double> weights;
  };

  void plan(Level& level, int number, bool steady);
  void read(int node);
  void compute(int node, const double* const* values, double* out, Index count) const;
  const double* gather(const GraphNode& node, const Index3& first, Index count, double* out,
                       Worker& worker) const;
  void run_steps(const Level& level, const Box& run, Worker& worker, double* sums) const;
  void run_level(const Level& level);
  double* room(int node) const { return rooms_[node]; }

  const Graph& graph_;
  const std::vector<GraphNode>& nodes_ = graph_.nodes;
  const Index3& shape_ = graph_.domain.grid.shape();
  const Kernels& kernels_ = kernels();
  std::vector<int> depths_;  ///< of each node that is needed; otherwise -1
  std::vector<bool> stored_;
  std::vector<Level> steady_levels_;
  std::vector<Level> levels_;
  Index rows_ = 0;
  std::vector<Buffer> arrays_;
  Buffer numbers_;
  std::vector<double*> rooms_;
  std::vector<const double*> values_;
  std::vector<std::function<void(const double*, double*)>> engines_;
  Tiling runs_;
  Index runs_per_task_;
  std::vector<double> partial_sums_;
  bool has_run_ = false;
  ThreadPool pool_;
  std::vector<Worker> workers_;
};

}  // namespace upwindx
