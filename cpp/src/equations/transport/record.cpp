// The rate of sums.cpp and sweep.cpp as a graph. Entry i of a value at the faces along an axis is
// that of cell i's lower face.

#include <algorithm>

#include "equations/recorded_law.hpp"
#include "equations/transport/scheme.hpp"
#include "formula/derivative.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

class TransportRecord {
 public:
  TransportRecord(const TransportEquation& equation, Recording& recording)
      : equation_(equation), recording_(recording), inputs_(list_inputs(equation)) {
    for (Index k = 0; k < std::ssize(laws_.species); ++k) {
      Recording::AtSides sides;
      recording.add_profiles(laws_.species[k].outside, k, sides);
      fields_.push_back(recording.with_sides(recording.state[k], sides));
    }
    fields_.resize(laws_.first_array() - first_field_slot, zero_);
    for (const GivenArray& array : laws_.arrays) add_array(array);
    if (laws_.open)
      fields_.push_back(
          graph_.input({domain_.grid.shape(), [open = laws_.open] { return open.get(); }, true}));
    std::map<Index, Value> sums;
    for (int k = 0; k < std::ssize(laws_.averages); ++k) {
      // Averages that share their weights do not share the variations of them.
      const Index key = recording.request.filters.empty() ? laws_.averages[k].sum : k;
      if (!sums.contains(key)) sums.emplace(key, sum_of(k));
      fields_[laws_.species.size() + k] = sums.at(key);
    }
  }

  /// At the faces along an axis, or in the cells.
  Value slot(int index, int axis) const {
    if (index == time_slot) return time_;
    if (index < time_slot) {
      // An average sees the first ghost's value beyond it.
      const auto size = static_cast<double>(domain_.grid.shape()[index]);
      const Value place = apply(Op::min, apply(Op::max, graph_.place(index), graph_.constant(-1)),
                                graph_.constant(size));
      return affine(affine(place, 1, index == axis ? -0.5 : 0), domain_.grid.spacing()[index],
                    domain_.origin[index]);
    }
    std::vector<Tap> taps = inputs_[index - first_field_slot].stencils[axis];
    for (Tap& tap : taps) {
      if (laws_.is_average(index)) tap.offset = plus(tap.offset, times(-1, padding_of(domain_)));
    }
    return graph_.stencil(fields_[index - first_field_slot], taps);
  }

  Value rate(Index species, const Mobility& mobility) {
    RecordedLaw law(recording_, species, mobility.split());
    const Splitting& splitting = mobility.split().splittings().front();
    const Value p = law.part(splitting, true, fields_[species]);
    const bool falls = splitting.has_part(false) || law.is_varied();
    const Value q = falls ? law.part(splitting, false, fields_[species]) : zero_;
    const Reconstruction& reconstruction = equation_.reconstruction();
    const auto open = laws_.open ? std::optional(fields_.back()) : std::nullopt;
    Value rate = zero_;
    for (int a = domain_.grid.first_axis(); a < 3; ++a) {
      // At each face: from the cell before it, and from the cell after it.
      const auto at_faces = [&](Value part) -> std::array<Value, 2> {
        if (!reconstruction.has_slopes()) return {shifted(part, a, -1), part};
        const Value half =
            affine(recording_.slope(part, a, reconstruction.limiter(), mobility.cap(), open), 0.5);
        return {shifted(part + half, a, -1), part - half};
      };
      const std::array rising = at_faces(p);
      const std::array falling = falls ? at_faces(q) : std::array{zero_, zero_};
      const Value v = velocity(species, a);
      const Value flux = v * where(v < 0, rising[1] - falling[0], rising[0] - falling[1]);
      for (int upper = 0; upper < 2; ++upper) {
        recording_.add_rate(name_of_flow(2 * (a - domain_.grid.first_axis()) + upper), species,
                            [&] { return recording_.flow_through(a, upper, flux); });
      }
      Index3 next{};
      next[a] = 1;
      const double scale = 1 / domain_.grid.spacing()[a];
      rate = rate + graph_.stencil(flux, {{{}, scale}, {next, -scale}});
    }
    return rate;
  }

 private:
  void add_array(const GivenArray& array) {
    const int index = static_cast<int>(fields_.size()) + first_field_slot;
    const Index3 shape = inputs_[fields_.size()].domain.grid.shape();
    const Index size = volume(shape);
    const auto read = [&array, &recording = recording_, size,
                       room = std::make_shared<Buffer>(size)] {
      const double place = array.place ? (*array.place)(recording.now->time) : 0;
      const double later = place - std::floor(place);
      const double* first = array.values.get() + static_cast<Index>(place) * size;
      kernels().combine(first, later > 0 ? first + size : first, nullptr, 0, later, room->data(),
                        size);
      return room->data();
    };
    const std::string name = text_of("array ", index - laws_.first_array());
    if (recording_.request.values.contains(name)) recording_.varied_slots.push_back(index);
    fields_.push_back(recording_.given(name, {shape, read, !array.place}));
  }

  Value sum_of(int average) const {
    const auto [kernel, index] = laws_.sums[laws_.averages[average].sum];
    const Quantity& quantity = laws_.quantities[index];
    const Value walls = graph_.constant(quantity.walls);
    Value q = graph_.program(quantity.formula, [&](int k) { return slot(k, in_cells); });
    if (laws_.open) q = where(fields_.back(), q, walls);
    for (int side = 0; side < 6; ++side) {
      const auto has_wall = [&](const Species& species) {
        return species.boundary.side(side / 2, side % 2).kind == Side::Kind::wall;
      };
      if (std::ranges::all_of(laws_.species, has_wall))
        q = where(recording_.beyond(side / 2, side % 2), walls, q);
    }
    const KernelWeights& weights = equation_.kernel(kernel);
    std::optional<Value> slope;
    if (const Combination& last = weights.combinations.back(); last.gain != 0)
      slope = recording_.slope(q, last.axis, equation_.reconstruction().limiter(), infinity);
    const auto terms = [average](const Equation& other) {
      const auto& transport = dynamic_cast<const TransportEquation&>(other);
      const Laws& laws = transport.laws();
      const KernelWeights& own = transport.kernel(laws.sums[laws.averages[average].sum].kernel);
      std::array<Term, 2> both;
      for (std::size_t k = 0; k < own.terms.size(); ++k)
        add_combination(own.terms[k], own.combinations[k], both);
      return both;
    };
    return recording_.convolve(q, slope, equation_, weights.engine, terms);
  }

  Value velocity(Index species, int axis) const {
    const Species& own = laws_.species[species];
    const std::shared_ptr<const Program>& formula = own.velocity[axis].formula;
    const std::string name = equation_.name_of_velocity(species, axis);
    if (!formula)
      refuse(name, " has no gradient, since it does more than NumPy's elementwise arithmetic");
    for (const int varied : recording_.varied_slots) {
      if (moves_a_jump(*formula, varied, of_time))
        refuse("a parameter that moves a jump in time of ", name, " has no gradient; use a ramp");
    }
    Value v = graph_.program(*formula, [&](int k) { return slot(k, axis); });
    if (laws_.open) v = where(slot(laws_.open_slot(), axis) < 1, zero_, v);
    const Value place = graph_.place(axis);
    if (own.boundary.side(axis, 0).kind == Side::Kind::wall) v = where(place < 1, zero_, v);
    if (own.boundary.side(axis, 1).kind == Side::Kind::wall)
      v = where(recording_.beyond(axis, 1), zero_, v);
    return v;
  }

  const TransportEquation& equation_;
  const Laws& laws_ = equation_.laws();
  const Domain& domain_ = equation_.domain();
  Recording& recording_;
  Graph& graph_ = recording_.graph;
  std::vector<Input> inputs_;
  Value zero_ = graph_.constant(0);
  Value time_ = recording_.number([&recording = recording_] { return recording.now->time; });
  std::vector<Value> fields_;  ///< for each slot from the first field on; an average has its sum
};

}  // namespace

std::vector<Value> TransportScheme::record(Recording& recording) const {
  const auto record = std::make_shared<TransportRecord>(equation_, recording);
  recording.slots = [record](int slot) { return record->slot(slot, in_cells); };
  std::vector<Value> rates;
  rates.reserve(mobilities_.size());
  for (const Mobility& mobility : mobilities_)
    rates.push_back(record->rate(std::ssize(rates), mobility));
  return rates;
}

}  // namespace upwindx
