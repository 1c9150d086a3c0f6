#include "formula/averager.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "simd/kernels.hpp"

namespace upwindx {
namespace {

/// A box, or the three rhombi of a hexagon.
std::vector<Block> blocks_of_a_cell(const Grid& grid, const Axes& axes) {
  if (!grid.is_hexagonal() || !axes[2]) {
    Block box;
    for (int a = 0, span = 0; a < 3; ++a) {
      if (axes[a]) box.spans[span++][a] = grid.spacing()[a] / 2;
    }
    return {box};
  }
  const double h = grid.spacing()[2] / 4;
  const double rise = h * std::numbers::inv_sqrt3;
  const std::array<Vector3, 3> spokes{{{0, h, rise}, {0, -h, rise}, {0, 0, -2 * rise}}};
  std::vector<Block> rhombi;
  for (int k = 0; k < 3; ++k) {
    Block& rhombus = rhombi.emplace_back(Block{{}, {spokes[k], spokes[(k + 1) % 3]}, 1.0 / 3});
    rhombus.center = rhombus.at({1, 1, 0});
  }
  return rhombi;
}

Index3 reduced_shape(const Placement& placement, unsigned inputs) {
  Index3 shape = placement.grid.shape();
  for (int a = 0; a < 3; ++a) shape[a] = placement.varying_axes(inputs)[a] ? shape[a] : 1;
  return shape;
}

}  // namespace

Vector3 Placement::center(Index3 cell) const {
  cell[grid.first_axis()] += first_row;
  const Vector3 x = grid.position(cell);
  return {origin[0] + x[0], origin[1] + x[1], origin[2] + x[2]};
}

Axes Placement::varying_axes(unsigned inputs) const {
  if (grid.is_hexagonal() && (inputs & of_space) != 0) return {false, true, true};
  return {(inputs & 1) != 0, (inputs & 2) != 0, (inputs & 4) != 0};
}

Averager::Averager(const Program& program, const Placement& placement)
    : placement_(placement),
      dimension_(
          static_cast<int>(std::ranges::count(placement.varying_axes(program.inputs()), true))),
      cell_(blocks_of_a_cell(placement.grid, placement.varying_axes(program.inputs()))),
      evaluator_(program),
      enclosures_(program, gauss_radians[dimension_]),
      gentle_(program, 0.05),
      subdivision_(program, dimension_),
      scratch_(Buffer::zeros(8 * Evaluator::block)) {
  for (const Block& block : cell_) {
    for (const auto& [point, weight] : cube_rule(dimension_, gauss_points[dimension_]))
      rule_.push_back({block.at(point), weight * block.weight});
    for (const auto& [point, weight] : cube_rule(dimension_, 2)) {
      if (dimension_ > 1 && (program.inputs() & ~of_space) != 0)
        short_rule_.push_back({block.at(point), weight * block.weight});
    }
    for (int a = 0; a < 3; ++a)
      radii_[a] = std::max(radii_[a], std::abs(block.center[a]) + block.radius(a));
  }
}

Vector3 Averager::center(const Run& run, Index k) const {
  Index3 cell = run.first;
  cell[run.axis] += k;
  return placement_.center(cell);
}

void Averager::run(const Index3& first, int axis, Index count, double t, const double* u,
                   double* out) {
  const Run run{first, axis, t, u, out};
  const bool gentle = !short_rule_.empty() && axis == 2 && count >= 128 && is_gentle(run, count);
  take_rule(run, count, gentle ? short_rule_ : rule_);
  if (!gentle) mend(run, 0, count);
}

/// Whether two points along each axis are enough, since no angle turns by 0.05 within a cell. The
/// error is then about 1e-9. Only long rows are asked, which MPI does not cut.
bool Averager::is_gentle(const Run& run, Index count) {
  enclose(run, 0, count);
  gentle_.inputs = enclosures_.inputs;
  for (int a = 0; a < 3; ++a) gentle_.inputs[a].change = 2 * radii_[a];
  return gentle_.run().features == 0;
}

const Enclosure& Averager::enclose(const Run& run, Index from, Index to) {
  const Vector3 low = center(run, from);
  const Vector3 high = center(run, to - 1);
  for (int a = 0; a < 3; ++a) {
    // A jump that lies on a face but for round-off must leave both cells pure.
    const double slack = 4 * epsilon * (std::abs(placement_.origin[a]) + std::abs(high[a]));
    const double radius = radii_[a] - std::min(slack, radii_[a] / 1024);
    const double spacing = 2 * radii_[a];
    enclosures_.inputs[a] = {{low[a] - radius, high[a] + radius}, spacing + high[a] - low[a]};
  }
  enclosures_.inputs[time_slot] = Enclosure::resting({run.t, run.t});
  if (run.u != nullptr) {
    const Extremes found = kernels().extremes(run.u + from, to - from);
    enclosures_.inputs[value_slot] = Enclosure::resting({found.low, found.high});
  }
  return enclosures_.run();
}

/// As changes from the first point's value, so that a constant stays exact.
void Averager::take_rule(const Run& run, Index count, std::span<const WeightedPoint> rule) {
  const Kernels& kernel = kernels();
  const auto row = [&](Index k) { return scratch_.data() + k * Evaluator::block; };
  const Index padded = round_up(count, max_lanes);
  const Vector3 start = center(run, 0);
  const Vector3 next = center(run, 1);
  const Grid& grid = placement_.grid;
  if (grid.is_hexagonal()) {
    for (Index k = 0; k < padded; ++k) {
      const Vector3 x = center(run, k);
      for (int a = 0; a < 3; ++a) row(a)[k] = x[a];
    }
  } else {
    const auto first = static_cast<double>(
        run.first[run.axis] + (run.axis == grid.first_axis() ? placement_.first_row : 0));
    const double origin = placement_.origin[run.axis];
    const double spacing = grid.spacing()[run.axis];
    for (int k = 0; k < padded; ++k) row(run.axis)[k] = origin + (first + k) * spacing;
  }
  evaluator_.forget();
  evaluator_.set(time_slot, run.t);
  if (run.u != nullptr) evaluator_.set(value_slot, run.u);
  std::fill_n(run.out, padded, 0.0);
  for (std::size_t p = 0; p < rule.size(); ++p) {
    for (int a = 0; a < 3; ++a) {
      const double shift = rule[p].point[a];
      if (p > 0 && shift == rule[p - 1].point[a]) continue;
      if (next[a] == start[a]) {
        evaluator_.set(a, start[a] + shift);
      } else {
        kernel.operate({Op::affine, {row(a), row(a), row(a)}, {-1}, 1, shift, row(3 + a), padded});
        evaluator_.set(a, row(3 + a));
      }
    }
    evaluator_.run(padded);
    const double* values = evaluator_.result();
    if (p == 0) kernel.copy(values, row(6), padded);
    kernel.operate({Op::subtract, {values, row(6), values}, {-1, -1}, 0, 0, row(7), padded});
    kernel.combine(run.out, run.out, row(7), rule[p].weight, 1, run.out, padded);
  }
  kernel.combine(run.out, run.out, row(6), 1, 1, run.out, padded);
}

void Averager::mend(const Run& run, Index from, Index to) {
  const Enclosure found = enclose(run, from, to);
  if (found.features == 0) return;
  if (to - from > 1) {
    mend(run, from, (from + to) / 2);
    mend(run, (from + to) / 2, to);
    return;
  }
  if (std::isnan(run.out[from])) return;
  std::vector<Block> blocks = cell_;
  const Vector3 middle = center(run, from);
  for (Block& block : blocks) {
    for (int a = 0; a < 3; ++a) block.center[a] += middle[a];
  }
  const double average = subdivision_.integrate(blocks, run.t, run.u != nullptr ? run.u[from] : 0);
  run.out[from] = std::clamp(average, found.values.low, found.values.high);
}

AveragedField::AveragedField(const Program& program, const Placement& placement,
                             const Execution& execution)
    : shape_(reduced_shape(placement, program.inputs())),
      axis_((program.inputs() & of_space) == 0 ? 2 : [&] {
        const Axes axes = placement.varying_axes(program.inputs());
        return axes[2] ? 2 : (axes[1] ? 1 : 0);
      }()),
      runs_{shape_, [&] {
              Index3 run{1, 1, 1};
              run[axis_] = Evaluator::block;
              return run;
            }()},
      pool_(execution, runs_.size() / 4) {
  for (int thread = 0; thread < pool_.size(); ++thread)
    averagers_.push_back(std::make_unique<Averager>(program, placement));
}

void AveragedField::write(double t, double* averages) {
  pool_.for_each(runs_.size(), [&](Index k, int thread) {
    const Box cells = runs_[k];
    alignas(64) std::array<double, Evaluator::block> values;
    averagers_[thread]->run(cells.origin, axis_, cells.extent[axis_], t, nullptr, values.data());
    std::copy_n(values.data(), cells.extent[axis_], averages + flat(cells.origin, shape_));
  });
}

bool AveragedField::in_doubt() const {
  return std::ranges::any_of(averagers_, &Averager::in_doubt);
}

}  // namespace upwindx
