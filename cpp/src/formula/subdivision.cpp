#include "formula/subdivision.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

namespace upwindx {
namespace {

/// How far a switch may be from a plane, relative to its change over the piece. A sphere then has
/// some 20 pieces to its radius. The plane has the switch's mean, so their errors mostly cancel.
constexpr std::array<double, 4> flatness{0, 1e-8, 5e-3, 2e-2};
constexpr std::size_t most_pieces = 1 << 16;
constexpr int most_levels = 120;
constexpr int most_parts = 256;
constexpr Index most_branches = 8;

/// It reaches the corners, so that no bend can hide beyond its points.
std::vector<WeightedPoint> simpson_rule(int dimension) {
  std::vector<WeightedPoint> rule = cube_rule(dimension, 3);
  for (auto& [point, weight] : rule) {
    weight = 1;
    for (int k = 0; k < dimension; ++k) {
      point[k] = std::round(point[k]);
      weight *= point[k] == 0 ? 2.0 / 3 : 1.0 / 6;
    }
  }
  return rule;
}

/// A switch's branches are numbered upwards along its argument.
double branch_at(const Node& node, double argument) {
  if (node.op == Op::table) return static_cast<double>(node.table->segment(argument));
  if (node.op == Op::floor) return std::floor(argument);
  return argument < 0 ? 0 : 1;
}

double end_of_branch(const Node& node, double branch) {
  if (node.op == Op::table) return node.table->knots()[static_cast<Index>(branch)];
  return node.op == Op::floor ? branch + 1 : 0;
}

Node held_on(const Node& node, double branch) {
  Node held{Op::affine, {node.operands[0]}, 0, 1, nullptr, node.inputs};
  if (node.is_stairs()) {
    held = {.offset = node.op == Op::floor ? branch : 1 - branch};
  } else if (node.op == Op::table) {
    held.scale = node.table->slope(static_cast<Index>(branch));
    held.offset = node.table->on(static_cast<Index>(branch), 0.0);
  } else if (node.op == Op::abs) {
    held.scale = 2 * branch - 1;
  } else if ((branch == 0) == (node.op == Op::max)) {
    held.operands[0] = node.operands[1];
  }
  return held;
}

}  // namespace

Vector3 Block::at(const Vector3& point) const {
  Vector3 x = center;
  for (int a = 0; a < 3; ++a)
    x[a] += point[0] * spans[0][a] + point[1] * spans[1][a] + point[2] * spans[2][a];
  return x;
}

double Block::radius(int axis) const {
  return std::abs(spans[0][axis]) + std::abs(spans[1][axis]) + std::abs(spans[2][axis]);
}

Subdivision::Subdivision(const Program& program, int dimension)
    : program_(program),
      branch_(program),
      dimension_(dimension),
      enclosures_(branch_, gauss_radians[dimension]),
      on_branch_(branch_),
      free_(program),
      rule_(cube_rule(dimension, gauss_points[dimension])),
      probes_(simpson_rule(dimension)),
      cube_(dimension),
      coordinates_(Buffer::zeros(3 * Evaluator::block)) {}

double Subdivision::integrate(std::vector<Block> blocks, double t, double u) {
  for (const auto& [slot, value] : {std::pair{time_slot, t}, std::pair{value_slot, u}}) {
    enclosures_.inputs[slot] = Enclosure::resting({value, value});
    on_branch_.set(slot, value);
    free_.set(slot, value);
  }
  Sum total;
  for (int level = 0; !blocks.empty(); ++level) {
    std::vector<std::pair<Block, Axes>> hard;
    for (const Block& block : blocks) {
      Sum sum = total;
      parts_left_ = most_parts;
      curved_ = {};
      if (add_parts(block, cube_, sum)) {
        total = sum;
      } else {
        hard.emplace_back(block, curved_);
      }
    }
    // Many pieces are no hidden point, but a line or a surface, which their samples show.
    const bool last = level == most_levels || 2 * hard.size() > most_pieces >> (3 - dimension_);
    if (last || hard.size() > 256) {
      Sum rest{total.value, total.size};
      for (const auto& [block, curved] : hard) add_rule(block, rule_, rest);
      in_doubt_ |= last && !(rest.spread < 1e-2 * rest.size);
      if (last || rest.spread < 1e-5 * rest.size) return rest.value;
    }
    blocks.clear();
    for (const auto& [block, curved] : hard) {
      const std::size_t before = blocks.size();
      halve(block, curved != Axes{} ? curved : busiest_spans(block), blocks);
      if (blocks.size() == before) add_rule(block, rule_, total);
    }
  }
  return total.value;
}

const Enclosure& Subdivision::enclose(const Block& block, int only_span) {
  for (int a = 0; a < 3; ++a) {
    const double radius = block.radius(a);
    enclosures_.inputs[a] = {{block.center[a] - radius, block.center[a] + radius},
                             2 * (only_span < 0 ? radius : std::abs(block.spans[only_span][a]))};
  }
  return enclosures_.run();
}

/// Those that move the troubled arguments most.
Axes Subdivision::busiest_spans(const Block& block) {
  std::vector<Index> troubled;
  enclose(block);
  for (Index k = 0; k < std::ssize(branch_.nodes); ++k) {
    if (enclosures_.own_features(k) != 0) troubled.push_back(k);
  }
  std::array<std::vector<double>, 3> moves;
  for (int span = 0; span < dimension_; ++span) {
    enclose(block, span);
    for (const Index node : troubled) moves[span].push_back(enclosures_.argument(node).change);
  }
  Axes busy{};
  for (int span = 0; span < dimension_; ++span) {
    busy[span] = troubled.empty();
    for (std::size_t k = 0; k < troubled.size(); ++k) {
      double most = 0;
      for (int other = 0; other < dimension_; ++other) most = std::max(most, moves[other][k]);
      busy[span] |= moves[span][k] > 0 && moves[span][k] >= 0.4 * most;
    }
  }
  return busy;
}

/// It adds nothing if those spans are down to round-off.
void Subdivision::halve(const Block& block, const Axes& spans, std::vector<Block>& halves) const {
  const std::size_t first = halves.size();
  halves.push_back(block);
  for (int span = 0; span < dimension_; ++span) {
    bool resolved = false;
    for (int a = 0; a < 3; ++a)
      resolved |= std::abs(block.spans[span][a]) > 64 * epsilon * std::abs(block.center[a]);
    for (std::size_t k = halves.size(); spans[span] && resolved && k-- > first;) {
      Block other = halves[k];
      other.weight /= 2;
      for (double& length : other.spans[span]) length /= 2;
      halves[k] = other;
      for (int a = 0; a < 3; ++a) {
        halves[k].center[a] -= other.spans[span][a];
        other.center[a] += other.spans[span][a];
      }
      halves.push_back(other);
    }
  }
  if (halves.size() == first + 1) halves.pop_back();
}

void Subdivision::place(const Block& block, std::span<const WeightedPoint> points) {
  for (Index k = 0; k < round_up(std::ssize(points), max_lanes); ++k) {
    const Vector3 x = block.at(points[k < std::ssize(points) ? k : 0].point);
    for (int a = 0; a < 3; ++a) coordinates_.data()[a * Evaluator::block + k] = x[a];
  }
  for (int a = 0; a < 3; ++a) {
    on_branch_.set(a, coordinates_.data() + a * Evaluator::block);
    free_.set(a, coordinates_.data() + a * Evaluator::block);
  }
  on_branch_.forget();
}

void Subdivision::add_rule(const Block& block, std::span<const WeightedPoint> points, Sum& sum) {
  Interval range;
  for (Index first = 0; first < std::ssize(points); first += Evaluator::block) {
    const Index count = std::min(Evaluator::block, std::ssize(points) - first);
    place(block, points.subspan(first, count));
    on_branch_.run(count);
    const double* values = on_branch_.result();
    const double* unheld = nullptr;
    for (Index k = 0; k < count; ++k) {
      // Between a plane and the true switch, a branch need not be defined.
      if (!std::isfinite(values[k]) && unheld == nullptr) {
        free_.run(count);
        unheld = free_.result();
      }
      const double value = std::isfinite(values[k]) ? values[k] : unheld[k];
      const double weight = block.weight * points[first + k].weight;
      sum.value += weight * value;
      sum.size += weight * std::abs(value);
      range.include(value);
    }
  }
  sum.spread += block.weight * range.width();
}

/// False if the block is too large for that.
bool Subdivision::add_parts(const Block& block, const Polytope& region, Sum& sum) {
  const Enclosure found = enclose(block);
  if (found.values.width() == 0) {
    sum.value += block.weight * region.volume() * found.values.low;
    sum.size += block.weight * region.volume() * std::abs(found.values.low);
    return true;
  }
  if ((found.features & Enclosure::rough) != 0 || --parts_left_ < 0) return false;
  const Index node = enclosures_.first_switch();
  if (node < 0) {
    const bool whole = parts_left_ == most_parts - 1;
    if (!whole) region.map_rule(rule_, mapped_);
    add_rule(block, whole ? rule_ : mapped_, sum);
    return true;
  }
  Plane plane;
  if (!find_plane(block, node, plane)) return false;
  const Node& original = program_.nodes[node];
  const double reach = plane.reach();
  const double first = branch_at(original, plane.level - reach);
  const double last = branch_at(original, plane.level + reach);
  if (!(last - first < most_branches)) return false;
  bool done = true;
  Polytope rest = region;
  for (int k = 0; done && k <= last - first; ++k) {
    const Polytope part = first + k < last
                              ? rest.take_below(plane, end_of_branch(original, first + k))
                              : std::exchange(rest, Polytope(0));
    // An argument that is 0 all over is on neither side.
    const bool ties = original.op == Op::less_equal && reach == 0 && plane.level == 0;
    branch_.nodes[node] = held_on(original, ties ? 0 : first + k);
    done = part.empty() || add_parts(block, part, sum);
  }
  branch_.nodes[node] = original;
  return done;
}

bool Subdivision::find_plane(const Block& block, Index node, Plane& plane) {
  const Node& which = branch_.nodes[node];
  place(block, probes_);
  on_branch_.run(std::ssize(probes_), node);
  const double* a = on_branch_.values(which.operands[0]);
  const double* b = which.arity() > 1 ? on_branch_.values(which.operands[1]) : nullptr;
  const auto argument = [&](std::size_t k) { return b != nullptr ? a[k] - b[k] : a[k]; };
  const double middle = argument(probes_.size() / 2);
  for (std::size_t k = 0; k < probes_.size(); ++k) {
    const double share = probes_[k].weight * (argument(k) - middle);
    plane.level += share;
    for (int j = 0; j < 3; ++j) plane.gradient[j] += 3 * share * probes_[k].point[j];
  }
  plane.level += middle;
  const double reach = plane.reach();
  // A thin side may be all there is of a feature, so the plane must be good beside its depth too.
  const bool two_sides = which.op != Op::floor && which.op != Op::table;
  const double depth = two_sides ? std::abs(std::abs(plane.level) - reach) : infinity;
  const double allowed =
      16 * epsilon * (std::abs(a[0]) + reach) + std::min(flatness[dimension_] * reach, depth / 4);
  double worst = 0;
  Vector3 curvatures{};
  for (std::size_t k = 0; k < probes_.size(); ++k) {
    const auto& [point, weight] = probes_[k];
    const double miss = argument(k) - plane(point);
    if (std::isnan(miss)) return false;
    worst = std::max(worst, std::abs(miss));
    for (int j = 0; j < dimension_; ++j) curvatures[j] += 4.5 * weight * miss * point[j] * point[j];
  }
  double most = 0;
  for (const double curvature : curvatures) most = std::max(most, std::abs(curvature));
  // A twist such as x y has no curvature along either span.
  for (int j = 0; j < dimension_ && worst > allowed && most > worst / 2; ++j)
    curved_[j] = std::abs(curvatures[j]) >= most / 5;
  return worst <= allowed;
}

}  // namespace upwindx
