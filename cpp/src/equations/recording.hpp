#pragma once

// A scheme writes its rate down as a graph, so that it can be differentiated. It names what the
// rate depends on, and the recording collects the gradients that are requested.

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "equations/filtered.hpp"
#include "fields/sides.hpp"
#include "graph/evaluation.hpp"
#include "reconstruction/reconstruction.hpp"
#include "upwindx/split.hpp"

namespace upwindx {

/// One field's scalar, whose adjoint is needed.
struct RecordedScalar {
  Scalar scalar;
  Index field;
  Stretch place;
  std::optional<Value> value;  ///< in the stage, if it feeds back
  std::optional<Value> rate;
};

/// A derivative, as a sum of multiples of the thing at some nearby parameters.
template <class Thing>
using Differences = std::vector<std::pair<double, Thing>>;

struct GradientRequest {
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

  /// The arguments must outlive it. `is_weighed` says of each of the state's scalars whether the
  /// result depends on it.
  Recording(const Equation& equation, const GradientRequest& request,
            const std::vector<bool>& is_weighed, const Execution& execution);

  /// Values that come from outside. A number has no shape.
  Value given(const std::string& name, GraphInput input);
  /// A number that a function gives in each stage.
  Value number(const std::function<double()>& value, const std::string& name = "");
  /// 1 beyond that side, and otherwise 0.
  Value beyond(int axis, int upper);
  /// 1 in the cells with that index along an axis, and otherwise 0.
  Value cell(Index index, int axis = 2);
  /// Over the cells, without the ghosts along any axis but `whole_axis`.
  Value integral(Value v, int whole_axis = -1);
  /// What passes a side, given the flux at each cell's lower face along that axis.
  Value flow_through(int axis, int upper, Value flux);
  /// In 1D, at a side that has one.
  Value prescribed_flow(int upper);
  /// The values at the sides of the equation's own boundary, where it prescribes any.
  AtSides prescribed();
  /// Each side that has a profile, as its values for that species.
  void add_profiles(const Profiles& given, Index species, AtSides& sides);
  /// u with those values in its ghosts. Beyond a corner the later axis decides.
  Value with_sides(Value u, const AtSides& sides);
  /// k in each cell, which is 1 if the equation has no coefficient.
  Value coefficient(const FilteredEquation& equation, CoefficientValues& values);
  /// With 0 beyond each wall.
  Value walled(Value v);
  /// The limited change across each cell. There is none at or beside a cell in which `open` is 0.
  Value slope(Value v, int axis, Limiter limiter, double cap, std::optional<Value> open = {});
  /// Of a field, and of its slope unless that is null.
  Value convolve(Value field, const std::optional<Value>& slope, const Equation& equation,
                 EngineKind engine, const Terms& terms);
  /// A number that depends on the weights.
  Value of_weights(const Equation& equation, const std::function<double(const Equation&)>& number);

  /// The value of a scalar that feeds back.
  Value scalar(std::string_view name, Index field = 0);
  /// Adds a term to a scalar's rate. It is made only if that scalar's adjoint is needed.
  void add_rate(std::string_view name, Index field, const std::function<Value()>& term);
  /// In 1D: the same for the flow through an end, and for any shortfall there.
  void add_end_flow(int upper, const std::function<Value()>& flow);

  /// Asks for the adjoint of a value. `use` then gives the numbers to add to a named gradient.
  void follow(Value v, std::string name, std::function<std::vector<Value>(Value adjoint)> use);
  /// The same for any other work. `use` returns the arrays that `collect` needs after each stage.
  struct Collector {
    std::vector<Value> needs;
    std::function<void(Evaluation&)> collect;
  };
  void follow(Value v, std::function<Collector(Value adjoint)> use);

  /// Takes the derivative of Σ seeds·outputs. Returns that for each field of the state, and then
  /// for each scalar that feeds back.
  std::vector<Value> reverse(std::span<const Value> outputs, std::span<const Value> seeds);
  std::vector<Collector> collectors;

  const Domain& domain;
  const GradientRequest& request;
  const Execution& execution;
  Graph graph;
  /// The stage under way.
  const Instant* now = nullptr;
  const double* fields = nullptr;
  const double* scalar_values = nullptr;
  double share = 1;  ///< of the rate in its result
  /// Each field, with the value of the edge cell in its ghosts.
  std::vector<Value> state;
  std::vector<RecordedScalar> scalars;
  /// Those that a wrapper has found for the scheme inside it.
  AtSides profiles;
  /// What a source may use, in the cells, by its slot.
  std::function<Value(int slot)> slots;
  /// The slots among them whose gradient is requested.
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
