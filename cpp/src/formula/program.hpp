#pragma once

// A formula as a list of operations, each on the results of earlier ones.

#include <array>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "formula/table.hpp"
#include "simd/operations.hpp"

namespace upwindx {

/// The inputs are the three axes, t, u, and then any number of fields.
inline constexpr int time_slot = 3;
inline constexpr int value_slot = 4;
inline constexpr int first_field_slot = 5;

/// Sets of inputs. All fields share one bit.
inline constexpr unsigned of_space = 7;
inline constexpr unsigned of_time = 1U << time_slot;
inline constexpr unsigned of_value = 1U << value_slot;
inline constexpr unsigned of_fields = 1U << first_field_slot;

struct Node {
  Op op = Op::constant;
  std::array<int, 3> operands{};  ///< for an input, its slot
  double offset = 0;              ///< for a constant, its value
  double scale = 0;
  std::shared_ptr<const Table> table;
  unsigned inputs = 0;  ///< those that it depends on

  int arity() const;
  /// Whether it is made of branches, which meet at a jump or a kink.
  bool switches() const;
  /// Whether its values are whole numbers.
  bool is_stairs() const;
  /// a <= a only asks whether a is a number, and is not counted.
  bool jumps() const { return is_stairs() && (arity() == 1 || operands[0] != operands[1]); }
  double apply(double a, double b, double c) const;
};

/// The last node is the result.
struct Program {
  std::vector<Node> nodes;

  unsigned inputs() const { return nodes.back().inputs; }
  int slots() const;
  /// The slots of the fields that it uses, in any order.
  std::vector<int> field_slots() const;
  /// With just the nodes that `result` needs.
  Program part(int result) const;
  /// For a function of t alone. `values` gets that of each node.
  double at(double t, std::vector<double>& values) const;
};

/// A function of t whose formula the time loop can see, through Function::target.
struct TimeFormula {
  std::shared_ptr<const Program> program;

  void operator()(std::span<const double> times, std::span<double> values) const;
};

/// Makes a program in which no node is repeated, and none has only constant operands.
class ProgramBuilder {
 public:
  int add(Node node);
  int add(Op op, int a, int b = 0, int c = 0) { return add({op, {a, b, c}}); }
  /// Returns the node of its result.
  int add(const Program& program);
  int constant(double value) { return add({.offset = value}); }
  int input(int slot) { return add(Op::input, slot); }

  const Node& operator[](int node) const { return all_.nodes[node]; }
  Program finish(int result) const { return all_.part(result); }

 private:
  using Key = std::tuple<Op, std::array<int, 3>, std::uint64_t, std::uint64_t, const Table*>;

  Program all_;
  std::map<Key, int> known_;
};

}  // namespace upwindx
