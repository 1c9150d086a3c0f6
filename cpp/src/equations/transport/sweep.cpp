#include "equations/transport/sweep.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {
namespace {

/// Four layers of parts and two of faces stay in the second cache.
constexpr Index tile_rows = 32;
constexpr Index tile_layers = 48;
/// Rows of faces are an odd number of cache lines apart, so that they fall into different sets.
constexpr Index face_row = Evaluator::block + 5 * max_lanes;
/// A layer's rows start a whole vector before the tile, so that they are aligned with it.
constexpr Index layer_cells = (tile_rows + 4) * (Evaluator::block + 2 * max_lanes);
/// The coupling is found on one row in so many.
constexpr Index coupling_gap = 16;

Index part_cells(const Grid& grid) { return (grid.dimension() == 3 ? 8 : 2) * layer_cells; }

}  // namespace

Tiling Sweep::tiles_of(const Domain& domain) {
  const Index3& own = domain.own.extent;
  const Index3 counts = Tiling{own, {tile_layers, tile_rows, row_cells}}.counts;
  const Index3 tile = Tiling{own, counts}.counts;
  return {own, padded(tile)};
}

Sweep::Scratch::Scratch(const TransportEquation& equation, const std::vector<Input>& inputs)
    : reader(equation, inputs),
      open(inputs.back()),
      values(Buffer::zeros(layer_cells)),
      parts(Buffer::zeros((equation.laws().open ? 2 : 1) * part_cells(equation.domain().grid))),
      faces(Buffer::zeros(3 * (2 + (equation.domain().grid.dimension() == 3 ? tile_rows : 0)) *
                          face_row)) {}

Sweep::Sweep(const TransportEquation& equation, Index species, const Mobility& mobility,
             const Input& input, Scratch& scratch,
             std::span<const std::unique_ptr<CalledVelocity>> called)
    : equation_(equation),
      species_(species),
      mobility_(mobility),
      input_(input),
      scratch_(scratch),
      to_open_(equation.laws().open && halo_ > 1 ? part_cells(domain_.grid) : 0) {
  for (int a = first_axis_; a < 3; ++a)
    velocities_.emplace_back(equation, species, a, scratch.reader, called[a].get());
  for (int a = 0; a < 3; ++a) scales_[a] = 1 / domain_.grid.spacing()[a];
  tasks_.fill({.limiter = equation.reconstruction().limiter(), .cap = mobility.cap()});
}

bool Sweep::is_steady() const { return std::ranges::all_of(velocities_, &VelocityRows::is_steady); }

Index Sweep::coupled_axes() const {
  return std::ranges::count_if(velocities_, &VelocityRows::has_averages);
}

double* Sweep::fluxes(int axis, Index row) const {
  return scratch_.faces.data() + 3 * (axis > 0 ? axis - 1 : 2 + row - tile_.origin[1]) * face_row;
}

double* Sweep::speeds(int axis, const Index3& first) const {
  return fluxes(axis, first[1]) + (1 + (axis < 2 ? first[axis] & 1 : 0)) * face_row;
}

/// p at the tile's first cell in that row. The layer of q follows that of p.
const double* Sweep::part(Index layer, Index row) const {
  return scratch_.parts.data() + 2 * (layer & 3) * layer_cells +
         (row - layer_.origin[1]) * layer_.extent[2] + max_lanes;
}

void Sweep::load_layer(Index layer) {
  if (task_->update == nullptr) return;
  layer_.origin[0] = layer;
  double* p = scratch_.parts.data() + 2 * (layer & 3) * layer_cells;
  copy_box({input_.domain, input_.values, input_.outside}, layer_,
           mobility_.is_identity() ? p : scratch_.values.data());
  if (!mobility_.is_identity())
    mobility_.write_parts(scratch_.values.data(), p, p + layer_cells, volume(layer_.extent));
  if (to_open_ == 0) return;
  Box in_whole = layer_;
  in_whole.origin[first_axis_] += domain_.first_row;
  copy_box({scratch_.open.domain, scratch_.open.values, {}}, in_whole, p + to_open_);
}

/// Rows are too short for the processor's own prefetching. The faces along each axis fetch for one
/// array: the next row of the result and of the base, and the values that the next layer will load.
const double* Sweep::later(int axis, const Index3& first) const {
  const Update& update = *task_->update;
  const Index cells = domain_.grid.cells();
  const Index at = flat(
      plus(first, axis == 0 ? Index3{halo_, 0, 0} : Index3{0, axis == 2 ? 1 : 0, 0}), update.shape);
  const Index place = std::min(at, std::max<Index>(cells - Evaluator::block, 0));
  if (axis == 0) return input_.values + place;
  return (axis == 1 && update.base != nullptr ? update.base : update.out) + species_ * cells +
         place;
}

void Sweep::write_faces(int axis, const Index3& first) {
  prepare_faces(axis, first);
  if (task_->update != nullptr) kernels_.face_fluxes(tasks_[axis]);
}

void Sweep::prepare_faces(int axis, const Index3& first) {
  const Index count = tile_.extent[2] + (axis == 2 ? 1 : 0);
  VelocityRows& rows = velocities_[axis - first_axis_];
  FaceTask& task = tasks_[axis];
  task.velocities = rows.row(task_->t, first, count);
  task.fluxes = fluxes(axis, first[1]);
  task.padded = round_up(count, max_lanes);
  if (task_->finds_wave_rate) kernels_.copy(task.velocities, speeds(axis, first), task.padded);
  if (task_->update != nullptr) {
    const double* here = part(first[0], first[1]);
    const Index stride = axis == 2 ? 1 : layer_.extent[2];
    const bool falls = mobility_.has_falling_part();
    for (Index k = 2 - halo_; k < 2 + halo_; ++k) {
      task.p[k] = axis == 0 ? part(first[0] + k - 2, first[1]) : here + (k - 2) * stride;
      if (falls) task.q[k] = task.p[k] + layer_cells;
    }
    for (int k = 0; to_open_ != 0 && k < 2; ++k) task.open[k] = task.p[3 * k] + to_open_;
    task.later = later(axis, first);
  }
  const Index line = first[0] + first[1] + (first_axis_ < 2 ? domain_.first_row : 0);
  if (task_->finds_wave_rate && line % coupling_gap == 0) {
    // This uses up the row.
    task.velocities = speeds(axis, first);
    report_.coupling = std::max(report_.coupling, rows.coupling(task_->couplings, count));
  }
}

TileReport Sweep::run(const Box& tile, const SweepTask& task) {
  tile_ = tile;
  task_ = &task;
  report_ = {};
  const Index rim = first_axis_ < 2 ? halo_ : 0;
  layer_ = {{0, tile.origin[1] - rim, tile.origin[2] - max_lanes},
            {1, tile.extent[1] + 2 * rim, round_up(tile.extent[2] + 1, max_lanes) + 2 * max_lanes}};
  const Index ahead = first_axis_ == 0 ? halo_ : 0;
  for (Index layer = tile.origin[0] - ahead; layer < tile.origin[0] + ahead; ++layer)
    load_layer(layer);
  const Index end = tile.origin[1] + tile.extent[1];
  for (Index j = tile.origin[1]; first_axis_ == 0 && j < end; ++j)
    write_faces(0, {tile.origin[0], j, tile.origin[2]});
  for (Index i = tile.origin[0]; i < tile.origin[0] + tile.extent[0]; ++i) {
    load_layer(i + ahead);
    if (first_axis_ < 2) write_faces(1, {i, tile.origin[1], tile.origin[2]});
    for (Index j = tile.origin[1]; j < end; ++j) {
      const Index3 first{i, j, tile.origin[2]};
      if (first_axis_ == 0) prepare_faces(0, plus(first, {1, 0, 0}));
      if (first_axis_ < 2) prepare_faces(1, plus(first, {0, 1, 0}));
      write_faces(2, first);
      finish_row(first);
    }
  }
  return report_;
}

void Sweep::count_flows(const Index3& first, int upper) {
  const double one = 1;
  for (int a = first_axis_; a < 3; ++a) {
    const Index along = a == 2 ? tile_.extent[2] : 1;
    if (first[a] + upper * along != domain_.own.origin[a] + upper * domain_.own.extent[a]) continue;
    if (first_axis_ < 2 && domain_.boundary.periodic(a)) continue;  // it has no sides
    const double* row = tasks_[a].fluxes;
    report_.flows[2 * a + upper] +=
        a == 2 ? row[upper * along] : kernels_.weighted_sum({row, &one, {1, 1, tile_.extent[2]}});
  }
}

void Sweep::finish_row(const Index3& first) {
  FaceRows rows{.dimension = domain_.grid.dimension(), .count = tile_.extent[2]};
  std::ranges::copy(scales_, rows.scales);
  if (const Update* update = task_->update) {
    const Index at = species_ * domain_.grid.cells() + flat(first, update->shape);
    const bool steps = update->base != nullptr;
    const double* start = mobility_.is_identity() ? part(first[0], first[1])
                                                  : input_.values + flat(first, update->shape);
    count_flows(first, 0);
    const Extremes found =
        kernels_.diverge(rows, tasks_.data(), steps ? update->base + at : nullptr, start,
                         update->step, update->weight, update->out + at);
    if (!found.finite) complain(first);
    if (steps) report_.reached.include({found.low, found.high});
    count_flows(first, 1);
  }
  if (!task_->finds_wave_rate) return;
  for (int a = first_axis_; a < 3; ++a) {
    rows.lower[a] = speeds(a, first);
    rows.upper[a] = a == 2 ? rows.lower[a] + 1 : speeds(a, plus(first, {1 - a, a, 0}));
  }
  const double courant = kernels_.courant(rows, mobility_.rise, mobility_.fall);
  if (courant == infinity) complain(first);
  report_.courant = std::max(report_.courant, courant);
}

void Sweep::complain(const Index3& first) {
  for (int code = 2 * first_axis_; code < 6; ++code) {
    const int axis = code / 2;
    Index3 face = first;
    face[axis] += code % 2;
    const double* row = velocities_[axis - first_axis_].row(task_->t, face, tile_.extent[2]);
    const Index k =
        std::find_if_not(row, row + tile_.extent[2], [](double v) { return std::isfinite(v); }) -
        row;
    if (k == tile_.extent[2]) continue;
    face[2] += k;
    std::string place;
    for (int a = first_axis_; a < 3; ++a)
      place += text_of(", ", "xyz"[a - first_axis_], " = ",
                       text_of_digits(scratch_.reader.coordinate(a, axis, face[a]), 10));
    refuse(equation_.name_of_velocity(species_, axis), " is ",
           std::isnan(row[k]) ? "NaN" : "infinite", " at t = ", task_->t, place);
  }
  refuse("the flux overflows at t = ", task_->t, ", near ",
         domain_.place_of(flat(first, domain_.grid.shape())));
}

}  // namespace upwindx
