#include "equations/transport/inputs.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {
namespace {

/// Four places, at two times.
constexpr Index most_rows = 8;

Input given_input(const TransportEquation& equation, int face_axis) {
  const Domain& own = equation.domain();
  const int first = own.grid.first_axis();
  const Index3 whole = equation.whole().grid.shape();
  std::vector<Index> shape(whole.begin() + first, whole.end());
  if (face_axis >= 0 && !own.boundary.periodic(face_axis)) ++shape[face_axis - first];
  Input input{{Grid(shape, std::vector(shape.size(), 1.0)), padded_domain(own).boundary}};
  for (int axis = first; axis <= in_cells; ++axis) {
    input.stencils[axis] = face_axis < 0 ? to_faces(axis) : between_faces(face_axis, axis);
    for (Tap& tap : input.stencils[axis]) tap.offset[first] += own.first_row;
  }
  return input;
}

}  // namespace

std::vector<Input> list_inputs(const TransportEquation& equation) {
  const Laws& laws = equation.laws();
  std::vector<Input> all;
  for (Index k = 0; k < std::ssize(laws.species); ++k) {
    all.push_back({equation.domain_of(k)});
    all.back().stencils[in_cells] = to_faces(in_cells);
  }
  for (const auto& [sum, derivative] : laws.averages) {
    all.push_back({padded_domain(equation.domain())});
    for (int axis = equation.domain().grid.first_axis(); axis <= in_cells; ++axis)
      all.back().stencils[axis] = equation.kernel(laws.sums[sum].kernel).stencil(axis, derivative);
  }
  for (const GivenArray& array : laws.arrays) all.push_back(given_input(equation, array.face_axis));
  all.push_back(given_input(equation, -1));
  all.back().values = laws.open.get();
  return all;
}

void set_time(const TransportEquation& equation, double t, std::span<Input> inputs) {
  const Laws& laws = equation.laws();
  Input* input = &inputs[laws.first_array() - first_field_slot];
  for (const GivenArray& array : laws.arrays) {
    const double index = array.place ? (*array.place)(t) : 0;
    input->later = index - std::floor(index);
    input->values = array.values.get() + static_cast<Index>(index) * input->domain.grid.cells();
    ++input;
  }
}

RowReader::RowReader(const TransportEquation& equation, const std::vector<Input>& inputs)
    : domain_(equation.domain()),
      inputs_(inputs),
      rows_(Buffer::zeros(std::ssize(inputs) * Evaluator::block)),
      copies_(Buffer::zeros(most_rows * Evaluator::block)) {}

const double* RowReader::read(int slot, int axis, const Index3& first, Index count) {
  const Input& input = inputs_[slot - first_field_slot];
  const Index3& shape = input.domain.grid.shape();
  const std::vector<Tap>& stencil = input.stencils[axis];
  const Index length = round_up(count, max_lanes);
  double* out = rows_.data() + (slot - first_field_slot) * Evaluator::block;
  const bool is_plain = stencil.size() == 1 && stencil.front().weight == 1 && input.later == 0;
  std::array<const double*, most_rows> rows{};
  std::array<double, most_rows> weights{};
  Index used = 0;
  double total = 0;
  for (int time = 0; time < (input.later > 0 ? 2 : 1); ++time) {
    const double* values = input.values + time * volume(shape);
    for (const Tap& tap : stencil) {
      const Box box{plus(first, tap.offset), {1, 1, length}};
      double* room = is_plain ? out : copies_.data() + used * Evaluator::block;
      // What pads the row may be any cells of the array.
      const bool in_place = lies_in_one_row({box.origin, {1, 1, count}}, shape) &&
                            flat(box.origin, shape) + length <= volume(shape);
      if (!in_place) copy_box({input.domain, values, input.outside}, box, room);
      rows[used] = in_place ? values + flat(box.origin, shape) : room;
      weights[used++] = tap.weight * (time == 0 ? 1 - input.later : input.later);
      if (time == 0) total += tap.weight;
    }
  }
  if (is_plain) return rows[0];
  kernels().mix(rows.data(), weights.data(), used, total, out, length);
  return out;
}

/// The last face of a ring is its first.
double RowReader::coordinate(int along, int axis, Index index) const {
  const bool is_first = along == domain_.grid.first_axis();
  if (is_first) index += domain_.first_row;
  if (domain_.boundary.periodic(along))
    index = cell_at(index, is_first ? domain_.whole_rows : domain_.grid.shape()[along], true);
  return domain_.origin[along] +
         (static_cast<double>(index) - (along == axis ? 0.5 : 0)) * domain_.grid.spacing()[along];
}

void RowReader::set_place(Evaluator& evaluator, unsigned inputs, int axis, const Index3& first,
                          Index count, double* room, Stretch& known) const {
  for (int a = 0; a < 2; ++a) {
    if ((inputs & 1U << a) != 0) evaluator.set(a, coordinate(a, axis, first[a]));
  }
  if (known.first == first[2] && known.count == count) return;
  // What it has kept is for another length of row.
  if (known.count != count) evaluator.forget();
  known = {first[2], count};
  if ((inputs & 4) == 0) return;
  for (Index k = 0; k < round_up(count, max_lanes); ++k)
    room[k] = coordinate(2, axis, first[2] + std::min(k, count - 1));
  evaluator.set(2, room);
}

}  // namespace upwindx
