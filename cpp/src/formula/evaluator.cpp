#include "formula/evaluator.hpp"

#include <algorithm>

#include "simd/kernels.hpp"

namespace upwindx {

Evaluator::Evaluator(const Program& program)
    : nodes_(program.nodes),
      inputs_(program.slots()),
      values_(nodes_.size()),
      memory_(Buffer::zeros((std::ssize(nodes_) + std::ssize(inputs_)) * block)) {
  for (Index slot = 0; slot < std::ssize(inputs_); ++slot)
    inputs_[slot] = uniform(std::ssize(nodes_) + slot, 0);
}

Evaluator::Values Evaluator::uniform(Index k, double value) const {
  std::fill_n(room(k), max_lanes, value);
  return {room(k), 0};
}

void Evaluator::set(int slot, double value) {
  if (inputs_[slot].moves == 0 && *inputs_[slot].data == value) return;
  inputs_[slot] = uniform(std::ssize(nodes_) + slot, value);
  stale_ |= 1U << std::min(slot, first_field_slot);
}

void Evaluator::set(int slot, const double* values) {
  inputs_[slot] = {values, -1};
  stale_ |= 1U << std::min(slot, first_field_slot);
}

void Evaluator::run(Index count, Index end) {
  count_ = count;
  if (stale_ == 0) return;
  const Kernels& kernel = kernels();
  for (Index k = 0; k < (end < 0 ? std::ssize(nodes_) : end); ++k) {
    const Node& node = nodes_[k];
    if (stale_ != ~0U && (node.inputs & stale_) == 0) continue;
    if (node.op == Op::input) {
      values_[k] = inputs_[node.operands[0]];
      continue;
    }
    OperationTask task{node.op, {}, {}, node.scale, node.offset, room(k), count};
    for (int j = 0; j < 3; ++j) {
      const Values given = j < node.arity() ? values_[node.operands[j]] : Values{room(k), 0};
      task.operands[j] = given.data;
      task.moves[j] = given.moves;
    }
    values_[k] = {room(k), -1};
    if ((task.moves[0] | task.moves[1] | task.moves[2]) == 0) {
      values_[k] = uniform(k, node.apply(*task.operands[0], *task.operands[1], *task.operands[2]));
    } else if (node.op == Op::table) {
      std::transform(task.operands[0], task.operands[0] + count, room(k), std::cref(*node.table));
    } else {
      kernel.operate(task);
    }
  }
  if (end < 0) stale_ = 0;
}

const double* Evaluator::values(Index node) {
  if (values_[node].moves != 0) return values_[node].data;
  const double* value = values_[node].data;
  kernels().operate({Op::affine, {value, value, value}, {}, 1, -0.0, room(node), count_});
  return room(node);
}

}  // namespace upwindx
