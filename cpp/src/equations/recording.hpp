#pragma once

// A scheme writes its rate down as a graph, so that it can be differentiated. It names what the
// rate depends on, and the recording collects the gradients that are wished for.

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "equations/equation.hpp"
#include "fields/sides.hpp"
#include "graph/evaluation.hpp"
#include "reconstruction/reconstruction.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

/// A derivative, as a sum of multiples of the thing at some nearby parameters.
template <class Thing>
using Differences = std::vector<std::pair<double, Thing>>;

struct Wishes {
  struct Values {
    Table place;  ///< their index over t, with a fraction between two of them
    Index times;
    bool are_numbers;  ///< each stands for all cells
  };
  /// By the names "coefficient", "source s", "side k s" and "array k", for a species s.
  std::map<std::string, Values> values;
  /// By the names "law s", for a flux, speed law or mobility: its derivatives, or the knots of its
  /// table.
  std::map<std::string, std::vector<Differences<Flux>>> laws;
  std::map<std::string, std::vector<double>> tables;
  /// Of the weights. The equations must have taps.
  std::vector<Differences<std::shared_ptr<const Equation>>> filters;
};

/// By the same names, and "filter". A table's is that of its values, one component after another.
/// "cap" is not 0 if a cap on the slopes mattered, which is held fixed.
using Gradients = std::map<std::string, std::vector<double>>;

class Recording {
 public:
  /// Of the averages and of the slopes. A term without shares or a total is left out.
  using Terms = std::function<std::array<Term, 2>(const Equation&)>;
  using AtSides = std::array<std::array<std::optional<Value>, 2>, 3>;

  /// The arguments must outlive it.
  Recording(const Equation& equation, const Wishes& wishes, const Execution& execution);

  /// Values that come from outside. A number has no shape.
  Value given(const std::string& name, GraphInput input);
  /// A number that a function gives in each stage.
  Value number(const std::function<double()>& value, const std::string& name = "");
  /// 1 beyond that side, and otherwise 0.
  Value beyond(int axis, int upper);
  /// In 1D: 1 in that cell, and otherwise 0.
  Value cell(Index index);
  /// The values at the sides of the equation's own boundary, where it prescribes any.
  AtSides prescribed();
  /// Each side that has a profile, as its values for that species.
  void add_profiles(const Profiles& given, Index species, AtSides& sides);
  /// u with those values in its ghosts. Beyond a corner the later axis decides.
  Value with_sides(Value u, const AtSides& sides);
  /// k in each cell, which is 1 if the equation has no coefficient.
  Value coefficient(const Equation& equation, CoefficientValues& values);
  /// With 0 beyond each wall.
  Value walled(Value v);
  /// The limited change across each cell. There is none at or beside a cell in which `open` is 0.
  Value slope(Value v, int axis, Limiter limiter, double cap, std::optional<Value> open = {});
  /// Of a field, and of its slope unless that is null.
  Value convolve(Value field, const std::optional<Value>& slope, const Equation& equation,
                 EngineKind engine, const Terms& terms);
  /// A number that depends on the weights.
  Value of_weights(const Equation& equation, const std::function<double(const Equation&)>& number);

  /// Asks for the adjoint of a value. `use` then gives the numbers to add to a named gradient.
  void follow(Value v, std::string name, std::function<std::vector<Value>(Value adjoint)> use);
  /// The same for any other work. `use` returns the arrays that `collect` needs after each stage.
  struct Collector {
    std::vector<Value> needs;
    std::function<void(Evaluation&)> collect;
  };
  void follow(Value v, std::function<Collector(Value adjoint)> use);

  /// Takes the derivative of Σ seeds·outputs. Returns that for each field of the state.
  std::vector<Value> reverse(std::span<const Value> outputs, std::span<const Value> seeds);
  std::vector<Collector> collectors;

  const Domain& domain;
  const Wishes& wishes;
  const Execution& execution;
  Graph graph;
  /// The stage under way.
  const Instant* now = nullptr;
  const double* fields = nullptr;
  double share = 1;  ///< of the rate in its result
  /// Each field, with the value of the edge cell in its ghosts.
  std::vector<Value> state;
  /// Those that a wrapper has found for the scheme inside it.
  AtSides profiles;
  /// What a source may use, in the cells, by its slot.
  std::function<Value(int slot)> slots;
  /// The slots among them whose gradient is wished for.
  std::vector<int> varied_slots;
  Gradients gradients;

 private:
  Graph::Weights varied(const Differences<std::shared_ptr<const Equation>>& variation,
                        const Terms& terms, int moment);

  std::vector<Value> followed_;
  std::vector<std::function<Collector(Value)>> uses_;
  std::deque<std::vector<Tap>> taps_;
};

/// Adds weights of a combination to the two terms of `Recording::Terms`.
void add_combination(const Term& weights, const Combination& combination,
                     std::array<Term, 2>& terms);

}  // namespace upwindx
