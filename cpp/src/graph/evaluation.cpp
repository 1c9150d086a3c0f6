#include "graph/evaluation.hpp"

#include <algorithm>
#include <numeric>

namespace upwindx {
namespace {

using NodeKind = GraphNode::Kind;

/// Rows are an odd number of cache lines apart, so that they fall into different sets.
constexpr Index scratch_row = longest_run + 3 * max_lanes;

bool is_convolved(const GraphNode& node) {
  return node.kind == NodeKind::convolution || node.kind == NodeKind::transpose;
}

}  // namespace

Evaluation::Evaluation(const Graph& graph, std::span<const Value> outputs,
                       const Execution& execution)
    : graph_(graph),
      depths_(nodes_.size(), -1),
      stored_(nodes_.size()),
      numbers_(Buffer::zeros(std::ssize(nodes_) * max_lanes)),
      rooms_(nodes_.size()),
      values_(nodes_.size()),
      engines_(nodes_.size()),
      runs_(even_tiling(shape_, {1, 1, longest_run}, 1)),
      runs_per_task_(ceil_div(4096, runs_.tile[2])),
      pool_(execution, runs_.size() / runs_per_task_ / 2) {
  const auto count = static_cast<int>(nodes_.size());
  for (const Value v : outputs) {
    depths_[v.node] = 0;
    stored_[v.node] = true;
  }
  Index engines = 0;
  for (int k = count - 1; k >= 0; --k) {
    if (depths_[k] < 0) continue;
    const GraphNode& node = nodes_[k];
    engines += is_convolved(node) ? 1 : 0;
    if (node.is_number || node.kind == NodeKind::input || is_convolved(node)) stored_[k] = true;
    for (const int operand : node.operands) {
      if (operand < 0) continue;
      depths_[operand] = 0;
      if (!node.is_local() && node.kind != NodeKind::sum) stored_[operand] = true;
    }
  }
  for (int k = 0; k < count; ++k) {
    if (depths_[k] < 0) continue;
    const GraphNode& node = nodes_[k];
    for (const int operand : node.operands) {
      if (operand >= 0)
        depths_[k] = std::max(depths_[k], depths_[operand] + (node.is_local() ? 0 : 1));
    }
    // The kernels read whole vectors, and another's array has no room beyond its end.
    const bool is_borrowed = node.kind == NodeKind::input &&
                             graph.inputs[node.index].shape == shape_ && shape_[2] % max_lanes == 0;
    if (node.is_number) {
      rooms_[k] = numbers_.data() + k * max_lanes;
    } else if (stored_[k] && !is_borrowed) {
      rooms_[k] = arrays_.emplace_back(Buffer::zeros(volume(shape_))).data();
    }
    values_[k] = rooms_[k];
    if (!is_convolved(node)) continue;
    const auto& [engine, term] = graph.convolutions[node.index];
    if (node.kind == NodeKind::transpose) {
      const auto transpose =
          std::make_shared<Transpose>(engine, graph.domain, term, execution, engines);
      engines_[k] = std::bind_front(&Transpose::apply, transpose);
      continue;
    }
    const std::shared_ptr<Convolution> forward = make_convolution(
        engine, {.domain = graph.domain, .terms = {term}, .shared_by = engines}, execution);
    engines_[k] = [this, forward](const double* in, double* out) {
      forward->apply(in, {}, Update(shape_, out));
    };
  }
  for (int depth = 0; depth <= std::ranges::max(depths_); ++depth) {
    plan(steady_levels_.emplace_back(), depth, true);
    plan(levels_.emplace_back(), depth, false);
  }
  for (int thread = 0; thread < pool_.size(); ++thread)
    workers_.push_back(
        {Buffer::zeros((rows_ + 32) * scratch_row), std::vector<const double*>(count)});
}

void Evaluation::plan(Level& level, int number, bool steady) {
  const auto count = static_cast<int>(nodes_.size());
  // For each node of the pass: the last step that reads it.
  std::vector<int> last_use(count, -1);
  std::vector<bool> is_due(count);
  for (int k = 0; k < count; ++k) {
    const GraphNode& node = nodes_[k];
    if (depths_[k] < 0 || node.is_steady != steady) continue;
    // These are ready at their depth, since they are computed at the end of the level before.
    if (node.kind == NodeKind::sum || is_convolved(node)) {
      if (depths_[k] != number + 1) continue;
      (is_convolved(node) ? level.convolutions : level.sums).push_back(k);
      if (node.kind == NodeKind::sum) last_use[node.operands[0]] = count;
    } else if (depths_[k] == number && (node.is_number || node.kind == NodeKind::input)) {
      level.numbers.push_back(k);
    } else if (depths_[k] == number && stored_[k]) {
      is_due[k] = true;
      last_use[k] = std::max(last_use[k], k);
    }
  }
  const auto is_computed = [&](int k) { return last_use[k] >= 0 && (is_due[k] || !stored_[k]); };
  for (int k = count - 1; k >= 0; --k) {
    for (const int operand : nodes_[k].operands) {
      if (operand >= 0 && is_computed(k) && nodes_[k].is_local())
        last_use[operand] = std::max(last_use[operand], k);
    }
  }
  std::vector<int> busy_until;
  for (int k = 0; k < count; ++k) {
    if (last_use[k] < 0) continue;
    if (!is_computed(k)) {
      level.steps.push_back({k, -1});
      continue;
    }
    const Index row =
        std::ranges::find_if(busy_until, [&](int end) { return end < k; }) - busy_until.begin();
    busy_until.resize(std::max(std::ssize(busy_until), row + 1));
    busy_until[row] = last_use[k];
    level.steps.push_back({k, row});
  }
  rows_ = std::max(rows_, std::ssize(busy_until));
}

void Evaluation::read(int node) {
  const GraphInput& input = graph_.inputs[nodes_[node].index];
  const double* given = input.values();
  if (!input.shape) {
    std::fill_n(room(node), max_lanes, *given);
    return;
  }
  if (room(node) == nullptr) {
    values_[node] = given;
    return;
  }
  const Index3& shape = *input.shape;
  const Index3& padding = graph_.padding;
  const auto task = [&](Index some, int) {
    for (Index k = some * runs_per_task_; k < std::min(runs_.size(), (some + 1) * runs_per_task_);
         ++k) {
      const auto [first, extent] = runs_[k];
      Index3 cell = plus(first, times(-1, padding));
      const Index3 inside{cell_at(cell[0], shape[0], false), cell_at(cell[1], shape[1], false), 0};
      if (input.has_empty_ghosts && (inside[0] != cell[0] || inside[1] != cell[1])) continue;
      const double* row = given + flat(inside, shape);
      double* out = room(node) + flat(first, shape_);
      const Index begin = std::clamp<Index>(-cell[2], 0, extent[2]);
      const Index end = std::clamp<Index>(shape[2] - cell[2], begin, extent[2]);
      if (end > begin) kernels_.copy(row + cell[2] + begin, out + begin, end - begin);
      if (input.has_empty_ghosts) continue;
      std::fill(out, out + begin, row[0]);
      std::fill(out + end, out + extent[2], row[shape[2] - 1]);
    }
  };
  pool_.for_each(ceil_div(runs_.size(), runs_per_task_), std::cref(task));
}

bool Evaluation::redirect(Value output, double* target) {
  if (graph_.padding != Index3{}) return false;
  values_[output.node] = rooms_[output.node] = target;
  return true;
}

void Evaluation::fold(Value output, const Index3& shape, double* target) {
  // The cells with ghosts that stand for one without.
  const auto images = [&](int a, Index cell) {
    const Index own = cell + graph_.padding[a];
    return std::array{cell == 0 ? 0 : own, cell + 1 == shape[a] ? shape_[a] : own + 1};
  };
  const Index rows = ceil_div(4096, shape[2]);
  const auto task = [&](Index some, int) {
    for (Index row = some * rows; row < std::min(shape[0] * shape[1], (some + 1) * rows); ++row) {
      double* out = target + row * shape[2];
      const auto [first_layer, layers_end] = images(0, row / shape[1]);
      const auto [first_row, rows_end] = images(1, row % shape[1]);
      for (Index i = first_layer; i < layers_end; ++i) {
        for (Index j = first_row; j < rows_end; ++j) {
          const double* line = (*this)[output] + flat({i, j, 0}, shape_);
          const double* own = line + graph_.padding[2];
          i == first_layer&& j == first_row ? kernels_.copy(own, out, shape[2])
                                            : kernels_.combine(out, out, own, 1, 1, out, shape[2]);
          out[0] = std::accumulate(line, own, out[0]);
          out[shape[2] - 1] = std::accumulate(own + shape[2], line + shape_[2], out[shape[2] - 1]);
        }
      }
    }
  };
  pool_.for_each(ceil_div(shape[0] * shape[1], rows), std::cref(task));
}

/// A local node, on a padded count of cells.
void Evaluation::compute(int index, const double* const* values, double* out, Index count) const {
  const GraphNode& node = nodes_[index];
  const Node& operation = node.operation;
  OperationTask task{operation.op, {}, {}, operation.scale, operation.offset, out, count};
  for (int j = 0; j < 3; ++j) {
    const int operand = node.operands[j];
    task.operands[j] = operand < 0 ? out : values[operand];
    task.moves[j] = operand < 0 || nodes_[operand].is_number ? 0 : -1;
  }
  if (node.kind == NodeKind::function) {
    graph_.functions[node.index].write(task.operands[0], task.operands[1], out, count);
  } else if (node.kind == NodeKind::frozen) {
    kernels_.copy(task.operands[0], out, count);
  } else if (operation.op == Op::constant) {
    std::fill_n(out, count, operation.offset);
  } else if (operation.op == Op::table) {
    std::transform(task.operands[0], task.operands[0] + count, out, std::cref(*operation.table));
  } else {
    kernels_.operate(task);
  }
}

const double* Evaluation::gather(const GraphNode& node, const Index3& first, Index count,
                                 double* out, Worker& worker) const {
  const Boundary& sides = graph_.domain.boundary;
  worker.taps.clear();
  worker.weights.clear();
  double total = 0;
  for (const Tap& tap : graph_.stencils[node.index]) {
    Index3 cell = plus(first, tap.offset);
    bool is_beyond = false;
    for (int a = 0; a < 2; ++a) {
      if (graph_.padding[a] == 0) cell[a] = modulo(cell[a], shape_[a]);
      is_beyond |= cell[a] < 0 || cell[a] >= shape_[a];
    }
    if (is_beyond) continue;
    const double* line = values_[node.operands[0]] + flat({cell[0], cell[1], 0}, shape_);
    const Index begin = std::clamp<Index>(-cell[2], 0, count);
    const Index end = std::clamp<Index>(shape_[2] - cell[2], begin, count);
    if (begin == 0 && end == count) {
      worker.taps.push_back(line + cell[2]);
    } else {
      double* copy = worker.rows.data() + (rows_ + std::ssize(worker.taps)) * scratch_row;
      if (end > begin) kernels_.copy(line + cell[2] + begin, copy + begin, end - begin);
      for (const auto& [from, to] : {std::array<Index, 2>{0, begin}, {end, count}}) {
        for (Index k = from; k < to; ++k)
          copy[k] = sides.periodic(2) ? line[modulo(cell[2] + k, shape_[2])] : 0;
      }
      worker.taps.push_back(copy);
    }
    worker.weights.push_back(tap.weight);
    total += tap.weight;
  }
  if (worker.taps.empty()) {
    std::fill_n(out, count, 0.0);
  } else {
    kernels_.mix(worker.taps.data(), worker.weights.data(), std::ssize(worker.taps), total, out,
                 round_up(count, max_lanes));
  }
  return out;
}

void Evaluation::run_steps(const Level& level, const Box& run, Worker& worker, double* sums) const {
  const Index count = run.extent[2];
  const Index at = flat(run.origin, shape_);
  for (const auto [k, row] : level.steps) {
    const GraphNode& node = nodes_[k];
    if (row < 0) {
      worker.values[k] = values_[k] + (node.is_number ? 0 : at);
      continue;
    }
    const bool in_place = stored_[k] && count % max_lanes == 0;
    double* out = in_place ? room(k) + at : worker.rows.data() + row * scratch_row;
    if (node.kind == NodeKind::stencil) {
      gather(node, run.origin, count, out, worker);
    } else if (node.kind == NodeKind::place) {
      const auto start = static_cast<double>(run.origin[node.index] - graph_.padding[node.index]);
      const double step = node.index == 2 ? 1 : 0;
      for (int j = 0; j < count; ++j) out[j] = start + step * j;
    } else {
      compute(k, worker.values.data(), out, round_up(count, max_lanes));
    }
    worker.values[k] = out;
    if (stored_[k] && !in_place) kernels_.copy(out, room(k) + at, count);
  }
  const double one = 1;
  const Index whole = count / max_lanes * max_lanes;  // what pads a run may be NaN
  for (const int k : level.sums) {
    const double* terms = worker.values[nodes_[k].operands[0]];
    *sums++ += std::accumulate(terms + whole, terms + count,
                               kernels_.weighted_sum({terms, &one, {1, 1, whole}}));
  }
}

void Evaluation::run_level(const Level& level) {
  for (const int k : level.numbers)
    nodes_[k].kind == NodeKind::input ? read(k) : compute(k, values_.data(), room(k), max_lanes);
  const Index tasks = ceil_div(runs_.size(), runs_per_task_);
  const Index sums = std::ssize(level.sums);
  partial_sums_.assign(tasks * sums, 0);
  const auto task = [&](Index some, int thread) {
    for (Index k = some * runs_per_task_; k < std::min(runs_.size(), (some + 1) * runs_per_task_);
         ++k)
      run_steps(level, runs_[k], workers_[thread], partial_sums_.data() + some * sums);
  };
  if (!level.steps.empty()) pool_.for_each(tasks, std::cref(task));
  for (Index j = 0; j < sums; ++j) {
    double total = 0;
    for (Index some = 0; some < tasks; ++some) total += partial_sums_[some * sums + j];
    std::fill_n(room(level.sums[j]), max_lanes, total);
  }
  for (const int k : level.convolutions) engines_[k](values_[nodes_[k].operands[0]], room(k));
}

void Evaluation::run() {
  if (!has_run_) {
    for (const Level& level : steady_levels_) run_level(level);
  }
  has_run_ = true;
  for (const Level& level : levels_) run_level(level);
}

}  // namespace upwindx
