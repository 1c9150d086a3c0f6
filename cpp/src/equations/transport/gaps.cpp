#include "equations/transport/gaps.hpp"

#include <algorithm>

namespace upwindx {
namespace {

/// With one number in place of each part that depends on time or fields alone.
Program of_place(const Program& formula, double other) {
  ProgramBuilder builder;
  std::vector<int> places;
  for (Node node : formula.nodes) {
    for (int j = 0; j < node.arity(); ++j) node.operands[j] = places[node.operands[j]];
    const bool is_replaced = node.inputs != 0 && (node.inputs & of_space) == 0;
    places.push_back(is_replaced ? builder.constant(other) : builder.add(node));
  }
  return builder.finish(places.back());
}

std::vector<double> at_faces(const Program& program, const Placement& placement,
                             const Index3& faces, int axis) {
  std::vector<double> values(volume(faces));
  const Buffer row = Buffer::zeros(Evaluator::block);
  Evaluator evaluator(program);
  const Tiling rows{faces, {1, 1, Evaluator::block}};
  for (Index index = 0; index < rows.size(); ++index) {
    const auto [first, extent] = rows[index];
    Vector3 place = placement.center(first);
    place[axis] -= placement.grid.spacing()[axis] / 2;
    for (Index k = 0; k < extent[2]; ++k)
      row.data()[k] = place[2] + static_cast<double>(k) * placement.grid.spacing()[2];
    for (int a = 0; a < 2; ++a) evaluator.set(a, place[a]);
    evaluator.set(2, row.data());
    evaluator.forget();
    evaluator.run(extent[2]);
    std::copy_n(evaluator.result(), extent[2], &values[flat(first, faces)]);
  }
  return values;
}

std::optional<Index3> search(const Program& program, const Placement& placement, int axis,
                             const Execution& execution) {
  AveragedField field(program, placement, execution);
  const Index3 cells = field.shape();
  const Buffer averages(volume(cells));
  field.write(0, averages.data());
  Index3 faces = cells;
  ++faces[axis];
  const std::vector<double> values = at_faces(program, placement, faces, axis);
  const auto [low, high] = std::ranges::minmax(values);
  const double slack = 1e-6 * Interval{low, high}.magnitude();
  for (Index k = 0; k < volume(cells); ++k) {
    const Index3 cell = Tiling{cells, {1, 1, 1}}[k].origin;
    const auto stands_out = [&](Index margin) {
      Box inside;
      for (int a = 0; a < 3; ++a) {
        inside.origin[a] = std::max<Index>(cell[a] - margin, 0);
        inside.extent[a] =
            std::min(cell[a] + margin + (a == axis ? 2 : 1), faces[a]) - inside.origin[a];
      }
      Interval around;
      for (Index j = 0; j < volume(inside.extent); ++j)
        around.include(
            values[flat(plus(inside.origin, Tiling{inside.extent, {1, 1, 1}}[j].origin), faces)]);
      // A smooth extreme changes less within its cell than towards the next.
      const double excess =
          std::max(averages.data()[k] - around.high, around.low - averages.data()[k]);
      return excess > 0.3 * around.width() + slack;
    };
    if (stands_out(0) && stands_out(2)) return cell;
  }
  return {};
}

}  // namespace

std::optional<Index3> find_missed_stretch(const Program& velocity, const Placement& placement,
                                          int axis, const Execution& execution) {
  const auto cuts = [axis](const Node& node) {
    return node.jumps() && (node.inputs & 1U << axis) != 0;
  };
  // A condition on the time may hold or fail.
  for (const double other : {0.37, 0.0}) {
    const Program program = of_place(velocity, other);
    if (std::ranges::none_of(program.nodes, cuts)) continue;
    if (const std::optional<Index3> cell = search(program, placement, axis, execution)) return cell;
    if ((velocity.inputs() & ~of_space) == 0) break;
  }
  return {};
}

}  // namespace upwindx
