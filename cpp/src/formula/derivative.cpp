#include "formula/derivative.hpp"

#include <numbers>
#include <optional>
#include <vector>

namespace upwindx {
namespace {

std::shared_ptr<const Table> slopes_of(const Table& table) {
  std::vector<double> knots;
  std::vector<double> slopes;
  for (Index k = 0; k < std::ssize(table.knots()); ++k) {
    const double knot = table.knots()[k];
    if (k > 0 && knot == table.knots()[k - 1]) continue;
    knots.insert(knots.end(), 2, knot);
    slopes.insert(slopes.end(), {table.slope(k), table.slope(table.segment(knot))});
  }
  return std::make_shared<const Table>(knots, slopes);
}

/// Of a node with respect to one of its operands, unless that is 0.
std::optional<int> partial(ProgramBuilder& builder, int result, int operand) {
  const Node node = builder[result];
  const int a = node.operands[0];
  const int b = node.operands[1];
  const auto line = [&](int x, double scale, double offset) {
    return builder.add({.op = Op::affine, .operands = {x}, .offset = offset, .scale = scale});
  };
  const auto times = [&](int x, int y) { return builder.add(Op::multiply, x, y); };
  const auto over = [&](int x, int y) { return builder.add(Op::divide, x, y); };
  const auto is_below = [&](int x, int y) {
    return line(
        builder.add(Op::add, builder.add(Op::less, x, y), builder.add(Op::less_equal, x, y)), 0.5,
        0);
  };
  const int one = builder.constant(1);
  const int own = operand == 0 ? a : b;
  const int other = operand == 0 ? b : a;
  // clang-format off
  switch (node.op) {
    case Op::table: return builder.add({.op = Op::table, .operands = {a}, .table = slopes_of(*node.table)});
    case Op::affine: return builder.constant(node.scale);
    case Op::sqrt: return over(builder.constant(0.5), result);
    case Op::exp: return result;
    case Op::expm1: return line(result, 1, 1);
    case Op::log: return over(one, a);
    case Op::log1p: return over(one, line(a, 1, 1));
    case Op::log2: return over(builder.constant(std::numbers::log2e), a);
    case Op::log10: return over(builder.constant(std::numbers::log10e), a);
    case Op::sin: return builder.add(Op::cos, a);
    case Op::cos: return line(builder.add(Op::sin, a), -1, 0);
    case Op::tanh: return line(times(result, result), -1, 1);
    case Op::abs: return line(is_below(a, builder.constant(0)), -2, 1);
    case Op::add: return one;
    case Op::subtract: return builder.constant(operand == 0 ? 1 : -1);
    case Op::multiply:
    case Op::weigh: return other;
    case Op::divide: return over(operand == 0 ? one : line(result, -1, 0), b);
    case Op::power:
      return operand == 0 ? builder.add(Op::weigh, b, builder.add(Op::power, a, line(b, 1, -1)))
                          : builder.add(Op::weigh, result, builder.add(Op::log, a));
    case Op::hypot: return builder.add(Op::weigh, own, over(one, result));
    case Op::angle:
      return over(line(other, operand == 0 ? 1 : -1, 0), builder.add(Op::add, times(a, a), times(b, b)));
    case Op::min: return is_below(own, other);
    case Op::max: return is_below(other, own);
    case Op::remainder: return operand == 0 ? one : line(node.operands[3 - operand], -1, 0);
    case Op::where: return operand == 0 ? std::nullopt : std::optional(operand == 1 ? a : line(a, -1, 1));
    default: return {};
  }
  // clang-format on
}

}  // namespace

Program derivative(const Program& program, int slot) {
  ProgramBuilder builder;
  const int last = builder.add(program);
  std::vector<std::optional<int>> slopes(last + 1);
  for (int k = 0; k <= last; ++k) {
    const Node node = builder[k];
    if (node.op == Op::input && node.operands[0] == slot) slopes[k] = builder.constant(1);
    for (int j = 0; j < node.arity(); ++j) {
      const std::optional<int> inner = slopes[node.operands[j]];
      const std::optional<int> outer = inner ? partial(builder, k, j) : std::nullopt;
      if (!inner || !outer) continue;
      // A branch that is not taken may be NaN, and so may the slope at an operand that is at rest.
      const bool selects = node.op == Op::where || node.op == Op::weigh || node.switches();
      const int term = builder.add(Op::weigh, selects ? *outer : *inner, selects ? *inner : *outer);
      const std::optional<int> before = slopes[k];
      slopes[k] = before ? builder.add(Op::add, *before, term) : term;
    }
  }
  return builder.finish(slopes[last].value_or(builder.constant(0)));
}

bool moves_a_jump(const Program& program, int slot, unsigned along) {
  std::vector<bool> depends;
  for (const Node& node : program.nodes) {
    bool found = node.op == Op::input && node.operands[0] == slot;
    for (int j = 0; j < node.arity(); ++j) found = found || depends[node.operands[j]];
    const bool jumps =
        node.jumps() || (node.table && node.table->over({-infinity, infinity}).jumps);
    if (found && jumps && (node.inputs & along) != 0) return true;
    depends.push_back(found);
  }
  return false;
}

}  // namespace upwindx
