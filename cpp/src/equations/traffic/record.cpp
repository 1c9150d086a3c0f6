// The rate of rate.cpp as a graph. Entry j of a value at the faces is that of cell j's lower face.

#include "approximation/convexity.hpp"
#include "equations/recorded_law.hpp"
#include "equations/traffic/scheme.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

class TrafficRecord {
 public:
  TrafficRecord(const TrafficScheme& scheme, Recording& recording)
      : scheme_(scheme), recording_(recording), law_(recording, 0, scheme.speed) {
    if (equation_.is_uneven())
      k_ = recording.walled(recording.coefficient(equation_, scheme.coefficient));
    if (kind(0) == Side::Kind::wall) sides_[2][0] = zero_;
    if (kind(1) == Side::Kind::wall) sides_[2][1] = jam();
    if (kind(1) == Side::Kind::flow) sides_[2][1] = queue();
  }

  Value rate() {
    const Value u = recording_.with_sides(recording_.state.front(), sides_);
    const Value field = scheme_.of_speed ? k_ * speed_at(u) : u;
    const auto terms = [](const Equation& other) {
      const FaceWeights& weights = dynamic_cast<const TrafficEquation&>(other).weights();
      std::array<Term, 2> both;
      for (std::size_t k = 0; k < weights.terms().size(); ++k)
        add_combination(weights.terms()[k], weights.combinations()[k], both);
      return both;
    };
    const Value average =
        recording_.convolve(field, slope(field, scheme_.fields.front().cap), equation_,
                            equation_.discretization().engine(), terms);
    const Value speed = scheme_.of_speed ? average : speed_at(average);
    Value density = shifted(carried(u), 2, -1);
    if (kind(0) == Side::Kind::flow) {
      const Value most = scheme_.of_speed ? jam() : jam() * k_;
      const Value wanted = recording_.prescribed_flow(0) / speed;
      const Value taken =
          where(wanted < 0, zero_, where(affine(most, 1 + 1e-12) < wanted, most, wanted));
      density = where(recording_.cell(0), where(speed > 0, taken, zero_), density);
    }
    if (equation_.is_uneven() && !scheme_.of_speed) density = where(k_ > 0, density, zero_);
    const double scale = 1 / equation_.domain().grid.spacing()[2];
    const Value flux = speed * density;
    for (int upper = 0; upper < 2; ++upper)
      recording_.add_end_flow(upper, [&] { return recording_.flow_through(2, upper, flux); });
    return graph_.stencil(flux, {{{}, scale}, {{0, 0, 1}, -scale}});
  }

 private:
  Side::Kind kind(int upper) const { return equation_.domain().boundary.side(2, upper).kind; }

  Value jam() {
    return law_.number(equation_.jam().densest,
                       [](const Flux& speed) { return find_jam(speed).densest; });
  }

  /// Traffic that a coefficient has made denser than a jam has the last speed.
  Value speed_at(Value density) {
    const double last = scheme_.lawful.high;
    if (last == scheme_.range.high) return law_(density);
    const bool stands = value_of(scheme_.speed.flux(), last) <=
                        1e-9 * value_of(scheme_.speed.flux(), scheme_.lawful.low);
    const Value speed = law_(where(density > last, graph_.constant(last), density));
    return stands ? where(density > last, zero_, speed) : speed;
  }

  std::optional<Value> slope(Value v, double cap) const {
    const Reconstruction& reconstruction = equation_.discretization().reconstruction();
    if (!reconstruction.has_slopes()) return {};
    return recording_.slope(v, 2, reconstruction.limiter(), cap);
  }

  /// At each cell's upper face.
  Value carried(Value u) const {
    const Value v = scheme_.of_speed ? u : k_ * u;
    const std::optional<Value> change = slope(v, scheme_.fields.back().cap);
    return change ? v + affine(*change, 0.5) : v;
  }

  /// The density beyond the far end, where the flow is met. It is the root that the scheme has
  /// found, with the derivative of one more Newton step.
  Value queue() {
    const Value root = recording_.number(
        [&recording = recording_, find = queue_finder(scheme_, recording_.execution)] {
          return find(*recording.now, recording.fields);
        });
    Recording::AtSides sides = sides_;
    sides[2][1] = root;
    const Value u = recording_.with_sides(recording_.state.front(), sides);
    const Value speed = scheme_.of_speed ? k_ * speed_at(root) : speed_at(root);
    const Value leaving =
        graph_.sum(recording_.cell(equation_.domain().grid.cells() - 1) * speed * carried(u));
    const Value excess = leaving - recording_.prescribed_flow(1);
    const Value slope = graph_.frozen(
        graph_
            .reverse(std::array<std::array<Value, 2>, 1>{{{excess, graph_.constant(1)}}},
                     std::array{root})
            .front()
            .value_or(zero_));
    const Value noise = affine(slope, -1e-9 * equation_.jam().densest);
    const Value is_met = graph_.operation({Op::abs}, std::array{excess}) < noise;
    return where(is_met, root - (excess - graph_.frozen(excess)) / slope,
                 where(root > 0, jam(), zero_));
  }

  const TrafficScheme& scheme_;
  const TrafficEquation& equation_ = scheme_.equation;
  Recording& recording_;
  Graph& graph_ = recording_.graph;
  RecordedLaw law_;
  Value zero_ = graph_.constant(0);
  Value k_ = graph_.constant(1);
  Recording::AtSides sides_ = recording_.prescribed();
};

}  // namespace

std::vector<Value> TrafficScheme::record(Recording& recording) const {
  if (!equation.carries()) refuse("a Lagrangian model has no gradients");
  return {TrafficRecord(*this, recording).rate()};
}

}  // namespace upwindx
