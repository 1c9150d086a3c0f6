// The rate in the forms of pairs.hpp and flow_sides.hpp, with a term for each part of each ray.

#include "equations/upwind/record.hpp"

#include "approximation/collinear.hpp"
#include "equations/recorded_law.hpp"
#include "equations/upwind/flow_sides.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// A ray, with its offsets times `sign` and its weights times `factor`.
struct RayShare {
  std::size_t ray;
  Index sign;
  double factor;
};

struct RecordedPart {
  Splitting splitting;
  bool increasing;
  Value values;
  std::optional<Value> slopes;
  std::vector<RayShare> shares;
};

const UpwindEquation& as_upwind(const Equation& equation) {
  return dynamic_cast<const UpwindEquation&>(equation);
}

bool is_ring(const Equation& equation) {
  return equation.domain().grid.dimension() == 1 && equation.domain().boundary.periodic(2);
}

/// The flows through the ends of a line come from the pairs of cells, and from whole parts.
bool needs_end_flows(const Equation& equation, const Recording& recording) {
  return !recording.scalars.empty() && equation.domain().grid.dimension() == 1 &&
         !is_ring(equation);
}

class UpwindRecord {
 public:
  UpwindRecord(const UpwindEquation& equation, const SplitFlux& flux, Recording& recording,
               std::optional<Value> k)
      : equation_(equation),
        flux_(flux),
        recording_(recording),
        law_(recording, 0, flux),
        k_(k),
        u_(recording.with_sides(recording.state.front(), recording.prescribed())) {
    const std::vector<Ray>& rays = equation.discretization().rays();
    const bool has_many = rays.size() > flux.flux().components.size();
    const auto line = has_many && is_plain_ ? find_collinear(flux.flux()) : std::nullopt;
    std::vector<RayShare> shares;
    for (std::size_t k = 0; k < rays.size(); ++k) {
      const auto& [normal, weight] = rays[k].direction;
      double along = 0;
      for (int a = 0; line && a < 3; ++a) along += normal[a] * line->factors[a];
      shares.push_back({k, along < 0 ? -1 : 1, std::abs(along) * weight});
      if (!line) add_parts(flux.splittings()[k], {{k, 1, weight}});
    }
    if (line)
      add_parts(SplitFlux(flux.flux(), std::array<Vector3, 1>{unit_vector(line->axis)})
                    .splittings()
                    .front(),
                shares);
  }

  Value plain_rate() {
    Value rate = zero_;
    for (const RecordedPart& part : parts_)
      rate = rate + convolve(part, part.values, part.slopes, 1);
    for (Index side = 0; is_ring(equation_) && side < 2; ++side)
      recording_.add_rate(name_of_flow(side), 0, [&] { return flow_round_a_ring(rate); });
    return rate;
  }

  Value uneven_rate(Value s, Interval range) {
    Value rate = exchange(s, s);
    const bool has_flow = equation_.domain().boundary.has(Side::Kind::flow);
    if (!has_flow && !needs_end_flows(equation_, recording_)) return rate;
    const Value inside = affine(recording_.beyond(2, 0) + recording_.beyond(2, 1), -1, 1);
    const double h = equation_.domain().grid.cell_volume();
    const Value passing =
        at_end(s, 0) * at_end(s, 1) * recording_.of_weights(equation_, [](const Equation& other) {
          return FlowSides::weight_beyond(as_upwind(other));
        });
    const Value through = passing * (at_end(parts_[0].values, 0) - at_end(parts_[1].values, 1));
    std::vector<End> ends;
    for (int upper = 0; upper < 2; ++upper) {
      if (equation_.domain().boundary.side(2, upper).kind != Side::Kind::flow) continue;
      const double sign = upper == 0 ? 1 : -1;
      const Value outer = s * recording_.beyond(2, upper);
      const Value weights = inside * s * convolve(parts_[upper], outer, {}, 1);
      const Value flow = recording_.prescribed_flow(upper);
      ends.push_back(
          {upper, weights, graph_.sum(weights) + passing,
           affine(flow, sign / h) - graph_.sum(inside * exchange(s, outer)) - affine(through, sign),
           zero_});
    }
    choose(ends, passing, range);
    for (const End& end : ends) rate = rate + end.weights * end.change;
    for (int upper = 0; upper < 2; ++upper) {
      recording_.add_end_flow(upper, [&] {
        const double sign = upper == 0 ? 1 : -1;
        Value inflow = graph_.sum(inside * exchange(s, s * recording_.beyond(2, upper))) +
                       affine(through, sign);
        for (const End& end : ends)
          inflow =
              end.upper == upper ? inflow + end.intake * end.change : inflow - passing * end.change;
        return affine(inflow, sign * h);
      });
    }
    return rate;
  }

 private:
  struct End {
    int upper;
    Value weights;
    Value intake;
    Value lack;  ///< of the flow into the grid, over h, with an outflow side
    Value change;
  };

  void add_parts(const Splitting& splitting, const std::vector<RayShare>& shares) {
    const Reconstruction& reconstruction = equation_.discretization().reconstruction();
    for (const bool increasing : {true, false}) {
      if (is_plain_ && !splitting.has_part(increasing)) continue;
      RecordedPart part{splitting, increasing, law_.part(splitting, increasing, u_), {}, shares};
      if (reconstruction.has_slopes()) {
        const int axis = single_axis(axes_of(splitting.normal)).value_or(2);
        part.slopes = affine(
            recording_.slope(part.values, axis, reconstruction.limiter(), splitting.max_slope, k_),
            increasing ? 1 : -1);
      }
      parts_.push_back(part);
    }
  }

  /// The part's weights, or for the sign -1 their mirror image.
  static Recording::Terms terms_of(const RecordedPart& part, Index sign) {
    return [shares = part.shares, side = part.increasing ? -sign : sign](const Equation& other) {
      const Discretization& discretization = as_upwind(other).discretization();
      std::array<Term, 2> both;
      for (const RayShare& share : shares) {
        for (const Moment& moment : discretization.moments(share.ray, discretization.engine()))
          add_combination({{moment.weights.scaled(side * share.sign, share.factor)}},
                          moment.combination, both);
      }
      return both;
    };
  }

  Value convolve(const RecordedPart& part, Value field, const std::optional<Value>& slopes,
                 Index sign) const {
    return recording_.convolve(field, slopes, equation_, equation_.discretization().engine(),
                               terms_of(part, sign));
  }

  /// With the fluxes F at the N faces, N F₀ = Σ F - h Σ i rate_i. A weight w at the offset j
  /// carries w v over -j faces, so Σ F follows from the first moment of the weights.
  Value flow_round_a_ring(Value rate) {
    Value total = graph_.sum(graph_.place(2) * rate);
    for (const RecordedPart& part : parts_) {
      for (int k = 0; k < (part.slopes ? 2 : 1); ++k) {
        const auto moment = [terms = terms_of(part, 1), k](const Equation& other) {
          const Term term = terms(other)[k];
          double sum = 0;
          for (const Share& share : term.shares)
            sum += static_cast<double>(share.sign) * share.factor * share.moment[2];
          return sum;
        };
        const Value values = k == 0 ? part.values : part.slopes.value_or(zero_);
        total = total + recording_.of_weights(equation_, moment) * graph_.sum(values);
      }
    }
    const Grid& grid = equation_.domain().grid;
    return affine(total, -grid.cell_volume() / static_cast<double>(grid.cells()));
  }

  /// The rate from all pairs of a cell with the factor s, and another with the factor `other`.
  Value exchange(Value s, Value other) const {
    Value rate = zero_;
    for (const RecordedPart& part : parts_) {
      const auto slopes = part.slopes ? std::optional(other * *part.slopes) : std::nullopt;
      rate = rate + convolve(part, other * part.values, slopes, 1) -
             part.values * convolve(part, other, {}, -1);
      if (part.slopes)
        rate = rate - *part.slopes * convolve(part, graph_.as_array(zero_), other, -1);
    }
    return s * rate;
  }

  /// The value beyond an end.
  Value at_end(Value v, int upper) const {
    return graph_.sum(v * recording_.cell(upper == 0 ? -1 : equation_.domain().grid.cells()));
  }

  /// What passes over the whole grid ties two ends together, so they take turns.
  void choose(std::vector<End>& ends, Value passing, Interval range) {
    const double noise = 1e-12 * flux_.flux().components[0].norm();
    const double share =
        FlowSides::weight_beyond(equation_) * equation_.domain().grid.cell_volume();
    const int rounds = ends.size() == 2 && share > 0
                           ? static_cast<int>(std::min(-18 / std::log(share), 199.0)) + 1
                           : 1;
    std::vector<std::array<Value, 2>> limits;
    for (const End& end : ends) {
      const RecordedPart& part = parts_[end.upper];
      const auto room = [&](double u) {
        return law_.part(part.splitting, part.increasing, graph_.constant(u)) -
               at_end(part.values, end.upper);
      };
      limits.push_back({room(range.low), room(range.high)});
    }
    for (std::size_t turn = 0; turn < rounds * ends.size(); ++turn) {
      End& end = ends[turn % ends.size()];
      const Value other = ends.size() == 2 ? ends[(turn + 1) % 2].change : zero_;
      const Value wanted = (end.lack + passing * other) / end.intake;
      const auto [least, most] = limits[turn % ends.size()];
      const Value change = where(wanted < affine(least, 1, -noise), least,
                                 where(affine(most, 1, noise) < wanted, most, wanted));
      end.change = where(end.intake > 0, change, zero_);
    }
  }

  const UpwindEquation& equation_;
  const SplitFlux& flux_;
  Recording& recording_;
  Graph& graph_ = recording_.graph;
  RecordedLaw law_;
  std::optional<Value> k_;
  /// Then the constant in f does not matter, nor does a part that is constant.
  bool is_plain_ = !k_ && !law_.is_varied();
  Value zero_ = graph_.constant(0);
  Value u_;
  std::vector<RecordedPart> parts_;
};

}  // namespace

Value record_upwind(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
                    CoefficientValues& coefficient, Recording& recording) {
  if (!equation.is_uneven() && !needs_end_flows(equation, recording))
    return UpwindRecord(equation, flux, recording, {}).plain_rate();
  const Value k = recording.coefficient(equation, coefficient);
  return UpwindRecord(equation, flux, recording, k)
      .uneven_rate(recording.walled(recording.graph.operation({Op::sqrt}, std::array{k})), range);
}

}  // namespace upwindx
