#include "equations/upwind/pack_flows.hpp"

#include <algorithm>

namespace upwindx {

PackFlows::PackFlows(const UpwindEquation& equation, const SplitFlux& flux,
                     const FluxTables& tables, const LocalScheme& scheme, Index stages, int threads)
    : domain_(equation.domain()),
      flux_(flux),
      tables_(tables),
      scheme_(scheme),
      order_(equation.discretization().reconstruction().order()),
      stages_(stages),
      workers_(threads) {
  for (int axis = domain_.grid.first_axis(); axis < 3; ++axis) {
    const Index count = volume(domain_.own.extent) / domain_.own.extent[axis];
    for (int upper = 0; upper < (domain_.boundary.periodic(axis) ? 1 : 2); ++upper) {
      if (domain_.counts_side(axis, upper) &&
          domain_.boundary.side(axis, upper).kind != upwindx::Side::Kind::wall)
        sides_.push_back({axis, upper, count, std::vector<double>(stages * count + max_lanes)});
    }
  }
  for (Worker& worker : workers_) worker.sides.resize(sides_.size());
}

void PackFlows::start(int thread, const PackMap& map, std::span<const Index3> corners) {
  for (std::size_t k = 0; k < sides_.size(); ++k) {
    Gathered& gathered = workers_[thread].sides[k];
    gathered.faces.clear();
    for (Index lane = 0; lane < std::ssize(corners); ++lane)
      find_faces(sides_[k], map, lane, corners[lane], gathered);
    gathered.length = round_up(stages_ * std::ssize(gathered.faces), max_lanes);
    gathered.values.resize(2 * order_ * gathered.length);
  }
}

void PackFlows::find_faces(const Side& side, const PackMap& map, Index lane, const Index3& corner,
                           Gathered& gathered) const {
  const Index lanes = kernels().lanes;
  const Index3 strides{map.extent[1] * map.extent[2] * lanes, map.extent[2] * lanes, lanes};
  Box layer = domain_.own;
  layer.origin[side.axis] += side.upper * (layer.extent[side.axis] - 1);
  layer.extent[side.axis] = 1;
  // In the layer: the cells that this lane owns, and where its first one is in the pack.
  Index3 from{};
  Index3 to{};
  Index3 steps{};
  Index start = lane;
  for (int a = 0; a < 3; ++a) {
    const bool mirrored = scheme_.mirrored[a];
    const Index first = mirrored ? domain_.grid.shape()[a] - 1 - layer.origin[a] : layer.origin[a];
    const Index owned = map.owned[3 * lane + a];
    const Index gap = corner[a] + map.halo[a] - first;
    from[a] = std::max<Index>(mirrored ? 1 - gap - owned : gap, 0);
    to[a] = std::min(mirrored ? 1 - gap : gap + owned, layer.extent[a]);
    steps[a] = mirrored ? -strides[a] : strides[a];
    start += (first - corner[a]) * strides[a];
  }
  gathered.stride = steps[side.axis];
  start += (side.upper - order_) * gathered.stride;
  for (Index i = from[0]; i < to[0]; ++i) {
    for (Index j = from[1]; j < to[1]; ++j) {
      for (Index k = from[2]; k < to[2]; ++k) {
        gathered.faces.push_back(
            {start + i * steps[0] + j * steps[1] + k * steps[2], flat({i, j, k}, layer.extent)});
      }
    }
  }
}

void PackFlows::copy(int thread, Index stage, const double* values) {
  for (Gathered& gathered : workers_[thread].sides) {
    double* target = gathered.values.data() + stage * std::ssize(gathered.faces);
    for (const Face& face : gathered.faces) {
      for (Index layer = 0; layer < 2 * order_; ++layer)
        target[layer * gathered.length] = values[face.first + layer * gathered.stride];
      ++target;
    }
  }
}

void PackFlows::finish(int thread, Index stages) {
  const Kernels& kernel = kernels();
  Worker& worker = workers_[thread];
  for (std::size_t k = 0; k < sides_.size(); ++k) {
    const auto& [faces, stride, length, values] = worker.sides[k];
    if (faces.empty()) continue;
    Side& side = sides_[k];
    const Splitting& splitting = flux_.splittings()[scheme_.rays[side.axis]];
    const Index size = std::ssize(values);
    worker.scratch.resize(3 * size);
    double* g = worker.scratch.data();
    double* p = g + size;
    double* q = p + size;
    kernel.evaluate(tables_.curve(side.axis), values.data(), g, size);
    kernel.both_parts(segments_of(splitting), values.data(), g, p, q, size);
    q += length;
    for (Index part = 0; order_ == 2 && part < 2; ++part) {
      double*& source = part == 0 ? p : q;
      const double gain = scheme_.task.gains[side.axis] * (part == 0 ? 1 : -1);
      kernel.limit({scheme_.task.limiter,
                    splitting.max_slope,
                    source,
                    length,
                    {1, 1, length},
                    {},
                    1,
                    gain,
                    g + part * length});
      source = g + part * length;
    }
    for (Index stage = 0; stage < stages; ++stage) {
      for (const Face& face : faces) side.fluxes[stage * side.count + face.place] = *p++ - *q++;
    }
  }
}

void PackFlows::weigh(const CellFactors& factors) {
  for (Side& side : sides_) {
    Box layer = domain_.own;
    layer.origin[side.axis] += side.upper * layer.extent[side.axis];
    layer.extent[side.axis] = 1;
    std::vector<double> room(2 * side.count);
    const double* above = factors.on(layer, room.data());
    --layer.origin[side.axis];
    const double* below = factors.on(layer, room.data() + side.count);
    side.weights.resize(round_up(side.count, max_lanes));
    side.total = 0;
    for (Index k = 0; k < side.count; ++k) side.total += side.weights[k] = above[k] * below[k];
  }
}

void PackFlows::sum(Index stage, std::span<double> flows) const {
  const Grid& grid = domain_.grid;
  const double one = 1;
  for (const Side& side : sides_) {
    const double* fluxes = side.fluxes.data() + stage * side.count;
    const bool plain = side.weights.empty();
    const WeightedSum task{
        fluxes, plain ? &one : side.weights.data(), {1, 1, side.count}, {}, {0, 0, plain ? 0 : 1}};
    const double total = side.count == 1 ? *fluxes * side.total : kernels().weighted_sum(task);
    const Index axis = side.axis - grid.first_axis();
    const double level = flux_.flux().levels[axis] * side.total;
    flows[2 * axis + side.upper] = (total + level) * scheme_.areas[side.axis];
    if (domain_.boundary.periodic(side.axis)) flows[1] = flows[0];
  }
}

}  // namespace upwindx
