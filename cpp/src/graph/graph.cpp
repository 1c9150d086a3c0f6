#include "graph/graph.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "formula/derivative.hpp"

namespace upwindx {
namespace {

using Kind = GraphNode::Kind;

Domain with_ghosts(const Domain& domain) {
  std::vector<Index> shape;
  std::vector<double> spacing;
  std::vector<Side> sides;
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    const bool ring = domain.boundary.periodic(a);
    shape.push_back(domain.grid.shape()[a] + (ring ? 0 : 2 * Graph::ghosts));
    spacing.push_back(domain.grid.spacing()[a]);
    sides.insert(sides.end(), 2, ring ? Side::periodic() : Side::outflow());
  }
  return {Grid(shape, spacing), Boundary(sides)};
}

template <class Entry>
int appended(std::vector<Entry>& list, Entry entry) {
  list.push_back(std::move(entry));
  return static_cast<int>(list.size()) - 1;
}

}  // namespace

Graph::Graph(const Domain& domain) : domain(with_ghosts(domain)) {
  for (int a = 0; a < 3; ++a)
    padding[a] = (this->domain.grid.shape()[a] - domain.grid.shape()[a]) / 2;
}

Value Graph::add(GraphNode node) {
  if (node.operands[0] >= 0) node.is_number = true;
  for (const int operand : node.operands) {
    if (operand < 0) continue;
    node.is_number &= nodes[operand].is_number || node.kind == Kind::sum;
    node.is_steady &= nodes[operand].is_steady;
  }
  const Node& operation = node.operation;
  const Key key{node.kind,       node.operands,    node.index,           operation.op,
                operation.scale, operation.offset, operation.table.get()};
  const auto [entry, is_new] = known_.emplace(key, static_cast<int>(nodes.size()));
  if (is_new) nodes.push_back(std::move(node));
  return {this, entry->second};
}

Value Graph::constant(double value) {
  // NaN cannot be ordered among the keys.
  if (std::isnan(value))
    return add({.operands = {constant(infinity).node, -1, -1}, .operation = {Op::affine}});
  return add({.operation = {.offset = value}, .is_number = true});
}

Value Graph::input(GraphInput given) {
  GraphNode node{.kind = Kind::input, .is_number = !given.shape, .is_steady = given.is_steady};
  node.index = appended(inputs, std::move(given));
  return add(node);
}

Value Graph::place(int axis) { return add({.kind = Kind::place, .index = axis}); }

std::optional<double> Graph::constant_of(Value v) const {
  const GraphNode& node = (*this)[v];
  if (node.kind != Kind::operation || node.operation.op != Op::constant) return {};
  return node.operation.offset;
}

std::optional<Value> Graph::simplified(const Node& node, std::span<const Value> operands) {
  if (node.op == Op::affine && node.scale == 1 && node.offset == 0) return operands[0];
  if (operands.size() != 2) return {};
  for (std::size_t k = 0; k < 2; ++k) {
    const std::optional<double> known = constant_of(operands[k]);
    if (known && node.op == Op::add) return affine(operands[1 - k], 1, *known);
    const bool scales = node.op == Op::multiply || node.op == Op::weigh;
    if (known && scales && *known != 0 && std::isfinite(*known))
      return affine(operands[1 - k], *known);
  }
  const GraphNode& a = (*this)[operands[0]];
  const GraphNode& b = (*this)[operands[1]];
  if (node.op != Op::add || a.kind != Kind::stencil || b.kind != Kind::stencil ||
      a.operands != b.operands)
    return {};
  return stencil({this, a.operands[0]},
                 merged_taps(std::array{Share{stencils[a.index]}, Share{stencils[b.index]}}));
}

Value Graph::operation(const Node& node, std::span<const Value> operands) {
  if (const std::optional<Value> simple = simplified(node, operands)) return *simple;
  GraphNode added{.operation = node};
  for (std::size_t k = 0; k < operands.size(); ++k) added.operands[k] = operands[k].node;
  return add(added);
}

Value Graph::program(const Program& program, const std::function<Value(int slot)>& slots) {
  std::vector<Value> values;
  values.reserve(program.nodes.size());
  for (const Node& node : program.nodes) {
    std::vector<Value> operands(node.arity());
    for (int j = 0; j < node.arity(); ++j) operands[j] = values[node.operands[j]];
    if (node.op == Op::input) {
      values.push_back(slots(node.operands[0]));
    } else {
      values.push_back(node.op == Op::constant ? constant(node.offset) : operation(node, operands));
    }
  }
  return values.back();
}

Value Graph::function(CellFunction function, Value a, std::optional<Value> b) {
  const std::array operands{b ? as_array(a).node : a.node, b ? as_array(*b).node : -1, -1};
  return add({Kind::function, operands, appended(functions, std::move(function))});
}

Value Graph::frozen(Value v) { return add({Kind::frozen, {v.node, -1, -1}}); }

Value Graph::as_array(Value v) { return (*this)[v].is_number ? affine(place(2), 0) + v : v; }

Value Graph::stencil(Value v, const std::vector<Tap>& taps) {
  if (taps.size() == 1 && taps.front().offset == Index3{}) return affine(v, taps.front().weight);
  const auto is_same = [&](const std::vector<Tap>& other) {
    return std::ranges::equal(taps, other, [](const Tap& a, const Tap& b) {
      return a.offset == b.offset && a.weight == b.weight;
    });
  };
  const auto index = static_cast<int>(std::ranges::find_if(stencils, is_same) - stencils.begin());
  if (index == std::ssize(stencils)) stencils.push_back(taps);
  return add({Kind::stencil, {as_array(v).node, -1, -1}, index});
}

Value Graph::convolution(Value v, const Weights& weights) {
  const auto has_taps = [](const Share& share) { return share.recurrence == nullptr; };
  const Reach reach = reach_of(weights.term.shares);
  if (!std::ranges::all_of(weights.term.shares, has_taps) || std::ranges::min(reach.low) < -1 ||
      std::ranges::max(reach.high) > 1)
    return add({Kind::convolution, {as_array(v).node, -1, -1}, appended(convolutions, weights)});
  std::vector<Tap> taps = merged_taps(weights.term.shares);
  double own = weights.term.total;
  for (const Tap& tap : taps) own -= tap.weight;
  taps.push_back({{}, own});
  return stencil(v, taps);
}

Value Graph::sum(Value v) { return add({Kind::sum, {as_array(v).node, -1, -1}}); }

/// A cell whose adjoint is 0 passes on 0, also where the slope is not finite, as in a ghost.
std::optional<Value> Graph::passed_back(int index, int operand, Value adjoint) {
  const GraphNode node = nodes[index];
  const auto given = [&](int k) { return Value{this, node.operands[k]}; };
  if (node.kind == Kind::sum) return adjoint;
  if (node.kind == Kind::convolution)
    return add({Kind::transpose, {as_array(adjoint).node, -1, -1}, node.index});
  if (node.kind == Kind::stencil)
    return stencil(adjoint, merged_taps(std::array{Share{stencils[node.index], nullptr, -1}}));
  if (node.kind == Kind::function) {
    const auto partial = functions[node.index].partial;
    return apply(Op::weigh, adjoint,
                 partial(given(0), given(node.operands[1] < 0 ? 0 : 1), operand));
  }
  ProgramBuilder builder;
  Node alone = node.operation;
  alone.operands = {builder.input(0), builder.input(1), builder.input(2)};
  const Value slope = program(derivative(builder.finish(builder.add(alone)), operand), given);
  if (constant_of(slope) == 0) return {};
  return apply(Op::weigh, adjoint, slope);
}

std::vector<std::optional<Value>> Graph::reverse(
    std::span<const std::array<Value, 2>> seeded_outputs, std::span<const Value> wanted) {
  const auto count = static_cast<int>(nodes.size());
  std::vector<bool> matters(count);
  for (const Value v : wanted) matters[v.node] = true;
  for (int k = 0; k < count; ++k) {
    const auto is_active = [&](int operand) { return operand >= 0 && matters[operand]; };
    if (nodes[k].kind != Kind::frozen && std::ranges::any_of(nodes[k].operands, is_active))
      matters[k] = true;
  }
  std::vector<std::optional<Value>> adjoints(count);
  const auto accumulate = [&](int node, Value more) {
    const std::optional<Value> before = adjoints[node];
    adjoints[node] = before ? *before + more : more;
  };
  for (const auto& [output, seed] : seeded_outputs) accumulate(output.node, seed);
  for (int k = count - 1; k >= 0; --k) {
    const std::optional<Value> adjoint = adjoints[k];
    for (int j = 0; adjoint && matters[k] && nodes[k].kind != Kind::frozen && j < 3; ++j) {
      const int operand = nodes[k].operands[j];
      if (operand < 0 || !matters[operand]) continue;
      if (const std::optional<Value> more = passed_back(k, j, *adjoint))
        accumulate(operand, nodes[operand].is_number && !nodes[k].is_number ? sum(*more) : *more);
    }
  }
  std::vector<std::optional<Value>> found;
  found.reserve(wanted.size());
  for (const Value v : wanted) found.push_back(adjoints[v.node]);
  return found;
}

Value apply(Op op, Value a, Value b) { return a.graph->operation({op}, std::array{a, b}); }

Value affine(Value v, double scale, double offset) {
  return v.graph->operation({.op = Op::affine, .offset = offset, .scale = scale}, std::array{v});
}

Value where(Value flag, Value chosen, Value otherwise) {
  return flag.graph->operation({Op::where}, std::array{flag, chosen, otherwise});
}

Value shifted(Value v, int axis, Index cells) {
  Index3 offset{};
  offset[axis] = cells;
  return v.graph->stencil(v, {{offset, 1}});
}

}  // namespace upwindx
