#include "formula/hoisting.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace upwindx {
namespace {

class Hoister {
 public:
  explicit Hoister(const Program& formula)
      : root_(all_.add(formula)), first_slot_(formula.slots()) {}

  void finish(Hoisted& hoisted) {
    hoisted.outer = all_.finish(average(root_, 0));
    for (Node& node : hoisted.outer.nodes) {
      if (node.op != Op::input || node.operands[0] < first_slot_) continue;
      hoisted.fields.push_back(all_.finish(fields_[node.operands[0] - first_slot_]));
      node.operands[0] = first_slot_ + static_cast<int>(hoisted.fields.size()) - 1;
    }
  }

 private:
  /// Beyond this the rest is a field, which bounds the stack.
  static constexpr int deepest = 200;

  /// A product, by what its factors depend on.
  struct Factors {
    int of_t;
    int of_u;
    int of_x;
  };

  bool has_x(int node) const { return (all_[node].inputs & of_space) != 0; }
  int times(int a, int b) { return all_.add(Op::multiply, a, b); }

  Factors factors(int index, int depth) {
    const Node node = all_[index];
    const int one = all_.constant(1);
    if (const auto known = factors_.find(index); known != factors_.end()) return known->second;
    Factors found{one, one, one};
    const bool mixed = has_x(index) && (node.inputs & ~of_space) != 0;
    // Adding 0 only clears the sign of a zero, as a product of integers needs.
    if (node.op == Op::add && node.operands[1] == all_.constant(0) && depth < deepest) {
      found = factors(node.operands[0], depth + 1);
    } else if (mixed && depth < deepest && (node.op == Op::multiply || node.op == Op::divide)) {
      const Factors a = factors(node.operands[0], depth + 1);
      const Factors b = factors(node.operands[1], depth + 1);
      found = {all_.add(node.op, a.of_t, b.of_t), all_.add(node.op, a.of_u, b.of_u),
               all_.add(node.op, a.of_x, b.of_x)};
    } else if (has_x(index)) {
      found.of_x = index;
    } else {
      ((node.inputs & of_value) != 0 ? found.of_u : found.of_t) = index;
    }
    return factors_[index] = found;
  }

  int average(int index, int depth) {
    if (!has_x(index)) return index;
    if (const auto known = averages_.find(index); known != averages_.end()) return known->second;
    const bool mixed = (all_[index].inputs & ~of_space) != 0;
    return averages_[index] =
               mixed && depth < deepest ? pass_through(index, depth + 1) : field(index);
  }

  int pass_through(int index, int depth) {
    const Node node = all_[index];
    const auto [a, b, c] = node.operands;
    if (node.op == Op::add || node.op == Op::subtract) {
      const int first = average(a, depth);
      return all_.add(node.op, first, average(b, depth));
    }
    if (node.op == Op::where) return choice(a, b, c, depth);
    const Factors split = factors(index, depth);
    if (split.of_x == index) return field(index);
    return times(times(split.of_t, split.of_u), average(split.of_x, depth));
  }

  int choice(int condition, int yes, int no, int depth) {
    const Factors test = factors(condition, depth);
    const int zero = all_.constant(0);
    int sum = zero;
    for (const int branch : {yes, no}) {
      if (branch == zero || !has_x(test.of_x)) continue;
      const Factors split = factors(branch, depth);
      const int within = branch == yes ? all_.add(Op::where, test.of_x, split.of_x, zero)
                                       : all_.add(Op::where, test.of_x, zero, split.of_x);
      const int term = all_.add(Op::weigh, field(within), times(split.of_t, split.of_u));
      sum = sum == zero ? term : all_.add(Op::add, sum, term);
    }
    if (yes == no || !has_x(test.of_x)) sum = average(yes, depth);
    const int everywhere = times(test.of_t, test.of_u);
    return all_.add(Op::where, everywhere, sum, average(no, depth));
  }

  int field(int index) {
    if (!has_x(index)) return index;
    const auto place = std::ranges::find(fields_, index) - fields_.begin();
    if (place == std::ssize(fields_)) fields_.push_back(index);
    return all_.input(first_slot_ + static_cast<int>(place));
  }

  ProgramBuilder all_;
  int root_;
  int first_slot_;
  std::map<int, Factors> factors_;
  std::map<int, int> averages_;
  std::vector<int> fields_;
};

}  // namespace

Hoisted::Hoisted(const Program& formula) : first_slot(formula.slots()) {
  Hoister(formula).finish(*this);
}

std::vector<Program> parts_of_time(const Program& formula) {
  if (formula.inputs() == of_time) return {formula};
  std::set<int> roots;
  for (const Node& node : formula.nodes) {
    for (int j = 0; node.inputs != of_time && j < node.arity(); ++j) {
      const Node& operand = formula.nodes[node.operands[j]];
      if (operand.inputs == of_time && operand.op != Op::input) roots.insert(node.operands[j]);
    }
  }
  std::vector<Program> parts;
  parts.reserve(roots.size());
  for (const int root : roots) parts.push_back(formula.part(root));
  return parts;
}

bool keeps_time_apart(const Program& formula) {
  return std::ranges::none_of(formula.nodes, [&](const Node& node) {
    const auto is_time = [&](int operand) {
      return formula.nodes[operand].op == Op::input && formula.nodes[operand].inputs == of_time;
    };
    return node.inputs != of_time &&
           std::any_of(node.operands.begin(), node.operands.begin() + node.arity(), is_time);
  });
}

bool only_switches(const Program& formula) {
  std::vector<bool> drifts;
  for (const Node& node : formula.nodes) {
    bool moves = node.op == Op::input && node.inputs == of_time;
    for (int j = 0; j < node.arity(); ++j) moves |= drifts[node.operands[j]];
    const bool stairs = node.is_stairs() || (node.op == Op::table && node.table->is_stairs());
    drifts.push_back(moves && !(stairs && node.inputs == of_time));
  }
  return !drifts.back();
}

bool is_affine_in_u(const Program& formula) {
  return std::ranges::all_of(formula.nodes, [&](const Node& node) {
    const auto has_u = [&](int j) {
      return (formula.nodes[node.operands[j]].inputs & of_value) != 0;
    };
    if ((node.inputs & of_value) == 0 || node.op == Op::input) return true;
    if (node.op == Op::multiply || node.op == Op::weigh) return !(has_u(0) && has_u(1));
    if (node.op == Op::divide) return !has_u(1);
    return node.op == Op::add || node.op == Op::subtract || (node.op == Op::where && !has_u(0));
  });
}

}  // namespace upwindx
