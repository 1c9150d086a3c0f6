#pragma once

// A computation on whole arrays, as a list of nodes. Its reverse pass is more nodes of the same
// kinds.
//
// Each array has two ghost cells beyond every side that is not periodic. Further out a stencil sees
// 0, and a convolution sees the last ghost cell. A node that is the same in all cells is a number.

#include <functional>
#include <map>
#include <optional>
#include <tuple>
#include <vector>

#include "convolution/convolution.hpp"
#include "formula/program.hpp"

namespace upwindx {

class Graph;

struct Value {
  Graph* graph;
  int node;
};

/// A function of one or two arrays, cell by cell.
struct CellFunction {
  /// On a padded run of at most `longest_run` cells.
  std::function<void(const double* a, const double* b, double* out, Index count)> write;
  /// With respect to operand 0 or 1. It is empty if none is ever needed.
  std::function<Value(Value a, Value b, int operand)> partial;
};

inline constexpr Index longest_run = 256;

struct GraphInput {
  /// It goes on into the ghost cells as at an outflow side. A number has no shape.
  std::optional<Index3> shape;
  std::function<const double*()> values;
  bool is_steady = false;
  bool has_empty_ghosts = false;
};

struct GraphNode {
  enum class Kind : std::uint8_t {
    input,
    place,
    operation,
    function,
    frozen,
    stencil,
    convolution,
    transpose,
    sum
  };

  Kind kind = Kind::operation;
  std::array<int, 3> operands{-1, -1, -1};
  /// Into the graph's list for its kind; the axis of a place.
  int index = 0;
  Node operation;  ///< its own operands play no part
  bool is_number = false;
  bool is_steady = true;

  /// Whether each cell depends on the same cell of its operands alone.
  bool is_local() const { return kind < Kind::stencil; }
};

class Graph {
 public:
  struct Weights {
    EngineKind engine;
    Term term;
  };
  static constexpr Index ghosts = 2;

  explicit Graph(const Domain& domain);
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;
  ~Graph() = default;

  Value constant(double value);
  Value input(GraphInput given);
  /// Each cell's index along an axis, which is 0 in the first that is no ghost.
  Value place(int axis);
  Value operation(const Node& node, std::span<const Value> operands);
  /// slots(k) gives the program's k-th input.
  Value program(const Program& program, const std::function<Value(int slot)>& slots);
  Value function(CellFunction function, Value a, std::optional<Value> b = {});
  /// The same values, through which no derivative passes.
  Value frozen(Value v);
  /// Σ weight v[i + offset], which holds in the cells that see no further than the ghosts.
  Value stencil(Value v, const std::vector<Tap>& taps);
  /// It holds in the cells and in the first ghosts. The weights must outlive the graph.
  Value convolution(Value v, const Weights& weights);
  /// Over all cells, ghosts included.
  Value sum(Value v);
  /// The same as an array, also if it is a number.
  Value as_array(Value v);

  /// For each of `wanted`: the derivative of Σ seed·output with respect to it, summed over those
  /// pairs. Nothing stands for 0.
  std::vector<std::optional<Value>> reverse(std::span<const std::array<Value, 2>> seeded_outputs,
                                            std::span<const Value> wanted);

  const GraphNode& operator[](Value v) const { return nodes[v.node]; }

  /// With the ghosts, and so many before its first cell along each axis.
  Domain domain;
  Index3 padding{};
  std::vector<GraphNode> nodes;
  std::vector<GraphInput> inputs;
  std::vector<CellFunction> functions;
  std::vector<std::vector<Tap>> stencils;
  std::vector<Weights> convolutions;

 private:
  using Key =
      std::tuple<GraphNode::Kind, std::array<int, 3>, int, Op, double, double, const Table*>;

  Value add(GraphNode node);
  std::optional<double> constant_of(Value v) const;
  std::optional<Value> simplified(const Node& node, std::span<const Value> operands);
  std::optional<Value> passed_back(int node, int operand, Value adjoint);

  std::map<Key, int> known_;
};

Value apply(Op op, Value a, Value b);
Value affine(Value v, double scale, double offset = 0);
inline Value operator+(Value a, Value b) { return apply(Op::add, a, b); }
inline Value operator-(Value a, Value b) { return apply(Op::subtract, a, b); }
inline Value operator*(Value a, Value b) { return apply(Op::multiply, a, b); }
inline Value operator/(Value a, Value b) { return apply(Op::divide, a, b); }
/// 1 where it holds, and otherwise 0.
inline Value operator<(Value a, Value b) { return apply(Op::less, a, b); }
inline Value operator<(Value a, double b) { return a < a.graph->constant(b); }
inline Value operator>(Value a, double b) { return a.graph->constant(b) < a; }
Value where(Value flag, Value chosen, Value otherwise);
/// v in the cell so many further along an axis.
Value shifted(Value v, int axis, Index cells);

}  // namespace upwindx
