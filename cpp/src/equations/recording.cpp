#include "equations/recording.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/errors.hpp"

namespace upwindx {
namespace {

bool is_empty(const Term& term) { return term.shares.empty() && term.total == 0; }

/// The slope itself, or its derivative with respect to its first difference.
CellFunction limited(Limiter limiter, double cap, bool gives_share) {
  return {[=](const double* a, const double* b, double* out, Index count) {
    kernels().slopes(limiter, cap, gives_share, a, b, out, count);
  }};
}

}  // namespace

Recording::Recording(const Equation& equation, const GradientRequest& request,
                     const std::vector<bool>& is_weighed, const Execution& execution)
    : domain(equation.domain()), request(request), execution(execution), graph(domain) {
  const StateLayout& layout = equation.layout();
  for (Index k = 0; k < layout.field_count(); ++k) {
    state.push_back(
        graph.input({domain.grid.shape(), [this, k] { return fields + k * domain.grid.cells(); }}));
    for (const Scalar& scalar : layout.scalars()) {
      const Stretch place = layout.place(scalar.name, k);
      const auto first = is_weighed.begin() + place.first;
      if (!scalar.feeds_back && std::count(first, first + place.count, true) == 0) continue;
      scalars.push_back({scalar, k, place});
      if (scalar.feeds_back)
        scalars.back().value = number([this, place] { return scalar_values[place.first]; });
    }
  }
}

Value Recording::scalar(std::string_view name, Index field) {
  for (const RecordedScalar& each : scalars) {
    if (each.scalar.name == name && each.field == field && each.value) return *each.value;
  }
  refuse("the layout has no scalar ", name, " that feeds back");
}

void Recording::add_rate(std::string_view name, Index field, const std::function<Value()>& term) {
  for (RecordedScalar& each : scalars) {
    if (each.scalar.name == name && each.field == field)
      each.rate = each.rate ? *each.rate + term() : term();
  }
}

void Recording::add_end_flow(int upper, const std::function<Value()>& flow) {
  add_rate(name_of_flow(upper), 0, flow);
  const bool is_prescribed = domain.boundary.side(2, upper).kind == Side::Kind::flow;
  add_rate(name_of_shortfall(upper), 0,
           [&] { return is_prescribed ? prescribed_flow(upper) - flow() : graph.constant(0); });
}

void Recording::follow(Value v, std::function<Collector(Value)> use) {
  followed_.push_back(v);
  uses_.push_back(std::move(use));
}

void Recording::follow(Value v, std::string name, std::function<std::vector<Value>(Value)> use) {
  follow(v, [this, v, name = std::move(name), use = std::move(use)](Value adjoint) {
    std::vector<Value> terms = use(adjoint);
    for (Value& term : terms) term = graph[v].is_number ? term : graph.sum(term);
    gradients[name].resize(terms.size());
    return Collector{terms, [this, &sums = gradients[name], terms](Evaluation& found) {
                       for (std::size_t k = 0; k < terms.size(); ++k)
                         sums[k] += share * *found[terms[k]];
                     }};
  });
}

Value Recording::given(const std::string& name, GraphInput input) {
  const std::optional<Index3> shape = input.shape;
  const Value v = graph.input(std::move(input));
  const auto entry = request.values.find(name);
  if (entry == request.values.end()) return v;
  const GradientRequest::Values& wanted = entry->second;
  const Index size = shape && !wanted.are_numbers ? volume(*shape) : 1;
  gradients[name].resize(wanted.times * size);
  follow(v, [this, &wanted, &sums = gradients[name], shape, size](Value adjoint) {
    if (shape) adjoint = wanted.are_numbers ? graph.sum(adjoint) : graph.as_array(adjoint);
    const auto folded = std::make_shared<Buffer>(size);
    const auto collect = [=, this, &wanted, &sums](Evaluation& found) {
      const double* change = found[adjoint];
      if (shape && !wanted.are_numbers) {
        found.fold(adjoint, *shape, folded->data());
        change = folded->data();
      }
      const double place = wanted.place(now->time);
      const double later = place - std::floor(place);
      for (int k = 0; k < (later > 0 ? 2 : 1); ++k) {
        double* target = sums.data() + (static_cast<Index>(place) + k) * size;
        kernels().combine(target, target, change, share * (k == 0 ? 1 - later : later), 1, target,
                          size);
      }
    };
    return Collector{{adjoint}, collect};
  });
  return v;
}

Value Recording::number(const std::function<double()>& value, const std::string& name) {
  return given(name, {{}, [value, held = 0.0]() mutable { return &(held = value()); }});
}

Value Recording::beyond(int axis, int upper) {
  const Value place = graph.place(axis);
  return upper == 0 ? place < 0 : place > static_cast<double>(domain.grid.shape()[axis] - 1);
}

Value Recording::cell(Index index, int axis) {
  const auto at = static_cast<double>(index);
  return (graph.place(axis) > at - 1) * (graph.place(axis) < at + 1);
}

Value Recording::integral(Value v, int whole_axis) {
  for (int axis = domain.grid.first_axis(); axis < 3; ++axis) {
    if (axis != whole_axis) v = where(beyond(axis, 0) + beyond(axis, 1), graph.constant(0), v);
  }
  return affine(graph.sum(v), domain.grid.cell_volume());
}

Value Recording::flow_through(int axis, int upper, Value flux) {
  const Value zero = graph.constant(0);
  if (!domain.counts_side(axis, upper)) return zero;
  const Index face = domain.boundary.periodic(axis) ? 0 : upper * domain.grid.shape()[axis];
  return affine(integral(where(cell(face, axis), flux, zero), axis),
                1 / domain.grid.spacing()[axis]);
}

Value Recording::prescribed_flow(int upper) {
  return number([this, upper] { return now->outside.values[2][upper]; },
                text_of("side ", 4 + upper, " 0"));
}

Recording::AtSides Recording::prescribed() {
  AtSides sides = profiles;
  for (int k = 0; k < 6; ++k) {
    if (domain.boundary.side(k / 2, k % 2).prescribed())
      sides[k / 2][k % 2] = number([this, k] { return now->outside.values[k / 2][k % 2]; },
                                   text_of("side ", k, " 0"));
  }
  return sides;
}

void Recording::add_profiles(const Profiles& given, Index species, AtSides& sides) {
  const auto values = std::make_shared<SideValues>(domain, given, execution);
  for (int k = 0; k < 6; ++k) {
    if (!given[k / 2][k % 2]) continue;
    Index3 shape = domain.grid.shape();
    shape[k / 2] = 1;
    const auto read = [this, values, k] {
      Outside outside;
      values->write(now->time, outside);
      return outside.profiles[k / 2][k % 2];
    };
    sides[k / 2][k % 2] = this->given(text_of("side ", k, " ", species), {shape, read});
  }
}

Value Recording::with_sides(Value u, const AtSides& sides) {
  for (int k = 0; k < 6; ++k) {
    if (const std::optional<Value>& side = sides[k / 2][k % 2])
      u = where(beyond(k / 2, k % 2), *side, u);
  }
  return u;
}

Value Recording::coefficient(const FilteredEquation& equation, CoefficientValues& values) {
  if (equation.coefficient() == nullptr) return graph.constant(1);
  const Index cells = domain.grid.cells();
  const bool has_roots = equation.takes_roots();
  const auto read = [this, &values, cells, has_roots, room = std::make_shared<Buffer>(cells)] {
    const CellFactors& factors = values.at(now->time);
    if (factors.data() != nullptr && !has_roots) return factors.data();
    double* k = room->data();
    for_chunks(cells, execution, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i)
        k[i] = has_roots ? factors[i] * factors[i] : factors[i];
    });
    return static_cast<const double*>(k);
  };
  return given("coefficient", {domain.grid.shape(), read, equation.coefficient()->is_steady()});
}

Value Recording::walled(Value v) {
  AtSides walls;
  for (int k = 0; k < 6; ++k) {
    if (domain.boundary.side(k / 2, k % 2).kind == Side::Kind::wall)
      walls[k / 2][k % 2] = graph.constant(0);
  }
  return with_sides(v, walls);
}

Value Recording::slope(Value v, int axis, Limiter limiter, double cap, std::optional<Value> open) {
  Index3 step{};
  step[axis] = 1;
  Value before = graph.stencil(v, {{times(-1, step), -1}, {{}, 1}});
  if (open) {
    const Value count = graph.stencil(*open > 0, {{times(-1, step), 1}, {{}, 1}, {step, 1}});
    before = where(count > 2.5, before, graph.constant(0));
  }
  const Value after = graph.stencil(v, {{{}, -1}, {step, 1}});
  CellFunction function = limited(limiter, cap, false);
  function.partial = [=](Value a, Value b, int operand) {
    return a.graph->function(limited(limiter, cap, true), operand == 0 ? a : b,
                             operand == 0 ? b : a);
  };
  const Value result = graph.function(function, before, after);
  if (cap == infinity) return result;
  follow(result, "cap", [=](Value adjoint) {
    return std::vector{apply(Op::weigh, function.partial(before, after, 0) < 0, adjoint * adjoint)};
  });
  return result;
}

Graph::Weights Recording::varied(const Differences<std::shared_ptr<const Equation>>& variation,
                                 const Terms& terms, int moment) {
  Term all;
  for (const auto& [factor, other] : variation) {
    const Term term = terms(*other)[moment];
    for (const Share& share : term.shares) all.shares.push_back(share.scaled(1, factor));
    all.total += factor * term.total;
  }
  std::vector<Tap>& taps = taps_.emplace_back(merged_taps(all.shares));
  std::erase_if(taps, [](const Tap& tap) { return tap.weight == 0; });
  all.shares = {{taps}};
  const ConvolutionSetup setup{graph.domain, {all}};
  const bool is_short = taps.size() < 10 || estimated_cost(EngineKind::direct, setup) <
                                                estimated_cost(EngineKind::fft, setup);
  return {is_short ? EngineKind::direct : EngineKind::fft, all};
}

Value Recording::convolve(Value field, const std::optional<Value>& slope, const Equation& equation,
                          EngineKind engine, const Terms& terms) {
  const std::array own = terms(equation);
  Value result = graph.convolution(field, {engine, own[0]});
  if (slope && !is_empty(own[1])) result = result + graph.convolution(*slope, {engine, own[1]});
  if (request.filters.empty()) return result;
  // A node of its own, whose adjoint is that of this use alone.
  result = result + graph.input({{}, [zero = 0.0] { return &zero; }, true});
  follow(result, "filter", [=, this](Value adjoint) {
    std::vector<Value> changes;
    for (const auto& variation : request.filters) {
      Value change = graph.convolution(field, varied(variation, terms, 0));
      if (slope) change = change + graph.convolution(*slope, varied(variation, terms, 1));
      changes.push_back(apply(Op::weigh, adjoint, change));
    }
    return changes;
  });
  return result;
}

Value Recording::of_weights(const Equation& equation,
                            const std::function<double(const Equation&)>& number) {
  const Value v = graph.input({{}, [value = number(equation)] { return &value; }, true});
  if (request.filters.empty()) return v;
  follow(v, "filter", [=, this](Value adjoint) {
    std::vector<Value> changes;
    for (const auto& variation : request.filters) {
      double change = 0;
      for (const auto& [factor, other] : variation) change += factor * number(*other);
      changes.push_back(affine(adjoint, change));
    }
    return changes;
  });
  return v;
}

std::vector<Value> Recording::reverse(std::span<const Value> outputs,
                                      std::span<const Value> seeds) {
  std::vector<std::array<Value, 2>> pairs(outputs.size());
  for (std::size_t k = 0; k < outputs.size(); ++k) pairs[k] = {outputs[k], seeds[k]};
  std::vector<Value> wanted = followed_;
  wanted.insert(wanted.end(), state.begin(), state.end());
  for (const RecordedScalar& each : scalars) {
    if (each.value) wanted.push_back(*each.value);
  }
  const std::vector<std::optional<Value>> adjoints = graph.reverse(pairs, wanted);
  std::vector<Value> of_state;
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const std::optional<Value>& adjoint = adjoints[k];
    if (k >= uses_.size()) {
      const Value found = adjoint.value_or(graph.constant(0));
      of_state.push_back(graph[wanted[k]].is_number ? found : graph.as_array(found));
    } else if (adjoint) {
      collectors.push_back(uses_[k](*adjoint));
    }
  }
  return of_state;
}

void add_combination(const Term& weights, const Combination& combination,
                     std::array<Term, 2>& terms) {
  for (int moment = 0; moment < 2; ++moment) {
    const double factor = moment == 0 ? combination.own : combination.gain;
    if (factor == 0) continue;
    for (const Share& share : weights.shares)
      terms[moment].shares.push_back(share.scaled(1, factor));
    terms[moment].total += factor * weights.total;
    terms[moment].from_differences = weights.from_differences;
  }
}

}  // namespace upwindx
