#include "formula/enclosure.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace upwindx {
namespace {

constexpr Interval everything{-infinity, infinity};

/// With 0 ∞ = 0.
double product(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

/// The distance from 0.
double least_size(Interval x) { return std::max({x.low, -x.high, 0.0}); }

template <class Monotone>
Interval over_corners(Interval a, Interval b, Monotone function) {
  Interval range;
  for (const double x : {a.low, a.high}) {
    for (const double y : {b.low, b.high}) {
      const double value = function(x, y);
      if (std::isnan(value)) return everything;
      range.include(value);
    }
  }
  return range;
}

/// For a function that rises from `least` on.
Interval rising(const Node& node, Interval x, double least = -infinity) {
  return {node.apply(std::max(x.low, least), 0, 0), node.apply(std::max(x.high, least), 0, 0)};
}

Interval wave(const Node& node, Interval x) {
  if (!(x.width() < 2 * std::numbers::pi)) return {-1, 1};
  Interval range = over_corners(x, {0, 0}, [&](double a, double) { return node.apply(a, 0, 0); });
  // In half turns from a crest.
  const double phase = node.op == Op::sin ? 0.5 : 0;
  const double first = std::ceil(x.low * std::numbers::inv_pi - phase);
  for (const double k : {first, first + 1}) {
    if (x.width() > 0 && k <= x.high * std::numbers::inv_pi - phase)
      range.include(std::fmod(k, 2) == 0 ? 1 : -1);
  }
  return range;
}

/// An enclosure, with how far its argument moves in units that compare with radians.
struct Image {
  Interval values;
  double change = 0;
  double turn = 0;
  unsigned features = 0;
};

/// Far down a tail, where the value is e^exponent, less accuracy is needed, and at last none.
double down_the_tail(double turn, double exponent) {
  return exponent < -40 ? 0 : turn / (1 + std::max(-exponent, 0.0) / 4);
}

Image power_of(const Enclosure& a, const Enclosure& b) {
  const auto raise = [](double x, double p) { return std::pow(x, p); };
  const double p = b.values.magnitude();
  const bool whole = b.values.width() == 0 && std::floor(p) == p;
  const bool signs = a.values.low < 0 && (whole || b.values.width() > 0);
  const Interval size = signs ? Interval{least_size(a.values), a.values.magnitude()}
                              : Interval{std::max(a.values.low, 0.0), std::max(a.values.high, 0.0)};
  Image image{over_corners(size, b.values, raise)};
  const double top = image.values.high;
  if (signs && !(whole && std::fmod(p, 2) == 0)) {
    const bool monotone = whole && (b.values.low > 0 || size.low > 0);
    image.values = monotone ? over_corners(a.values, b.values, raise) : Interval{-top, top};
  }
  const double logs = product(std::max(-std::log(size.low), std::log(size.high)), b.change);
  const Interval lower{b.values.low - 1, b.values.high - 1};
  image.change = product(p * over_corners(size, lower, raise).high, a.change) + product(top, logs);
  if (b.values.low > 0 && p < 1 && b.change == 0)
    image.change = std::min(image.change, std::pow(a.change, b.values.low));
  const double steep = b.values.low < 0 ? std::max(p, 4.0) / size.low : (p > 8 ? p / size.high : 0);
  const double turn = product(steep, a.change) + (size.low > 0 ? logs : 0);
  image.turn = down_the_tail(turn, std::log(top));
  return image;
}

/// Where the count has one value, it may be held at that beyond the jumps.
Image remainder_image(const Enclosure& a, const Enclosure& b, Interval count) {
  Interval range{std::min(b.values.low, 0.0), std::max(b.values.high, 0.0)};
  if (count.width() == 0) {
    range = over_corners(a.values, b.values,
                         [&](double x, double y) { return remainder_of(x, y, count.low); });
  }
  return {range, a.change + product(count.magnitude(), b.change)};
}

Image smooth_image(const Node& node, const Enclosure& a, const Enclosure& b) {
  const Interval x = a.values;
  const Interval y = b.values;
  const double both = product(x.magnitude(), b.change) + product(y.magnitude(), a.change);
  switch (node.op) {
    case Op::affine: {
      const Interval scaled = over_corners(x, {node.scale, node.scale}, product);
      return {{scaled.low + node.offset, scaled.high + node.offset},
              product(std::abs(node.scale), a.change)};
    }
    case Op::add:
      return {{x.low + y.low, x.high + y.high}, a.change + b.change};
    case Op::subtract:
      return {{x.low - y.high, x.high - y.low}, a.change + b.change};
    case Op::multiply:
    case Op::weigh:
      if (&a != &b) return {over_corners(x, y, product), both};
      return {{least_size(x) * least_size(x), x.magnitude() * x.magnitude()}, both};
    case Op::divide:
    case Op::quotient: {
      const auto divide = [&](double top, double bottom) { return node.apply(top, bottom, 0); };
      const double inverse = 1 / least_size(y);
      return {inverse < infinity ? over_corners(x, y, divide) : everything,
              product(product(both, inverse), inverse),
              down_the_tail(4 * product(b.change, inverse), -b.growth)};
    }
    case Op::power:
      return power_of(a, b);
    case Op::sqrt: {
      const Interval roots = rising(node, x, 0);
      return {roots, std::min(product(0.5 / roots.low, a.change), std::sqrt(a.change))};
    }
    case Op::hypot: {
      const double least = std::hypot(least_size(x), least_size(y));
      const double outwards = product(x.magnitude(), a.change) + product(y.magnitude(), b.change);
      return {{least, std::hypot(x.magnitude(), y.magnitude())},
              std::min(product(1 / least, outwards), a.change + b.change)};
    }
    case Op::exp:
    case Op::expm1:
      return {rising(node, x), product(std::exp(x.high), a.change),
              down_the_tail(a.change, -least_size(x))};
    case Op::log:
    case Op::log1p:
    case Op::log2:
    case Op::log10: {
      const double pole = node.op == Op::log1p ? -1 : 0;
      const double slope = node.op == Op::log2 ? std::numbers::log2e : 1;
      return {rising(node, x, pole), product(slope / std::max(x.low - pole, 0.0), a.change)};
    }
    case Op::tanh: {
      const double exponent = -2 * least_size(x);
      return {rising(node, x), product(std::min(1.0, 4 * std::exp(exponent)), a.change),
              down_the_tail(2 * a.change, exponent)};
    }
    case Op::angle: {
      const double inverse = 1 / std::hypot(least_size(x), least_size(y));
      const double turn = product(a.change + b.change, inverse);
      const auto angle = [](double rise, double run) { return std::atan2(rise, run); };
      // Its second operand is below 0 only by a little, on a branch that has been drawn on.
      return {over_corners(x, {std::max(y.low, 0.0), std::max(y.high, 0.0)}, angle), turn,
              2 * turn};
    }
    default:
      return {wave(node, x), a.change, a.change};
  }
}

/// A comparison with NaN is false.
Interval stairs_of(const Node& node, const Enclosure& a, const Enclosure& b) {
  const Interval x = a.values;
  if (node.op == Op::floor) return rising(node, x);
  if (node.op == Op::signbit) return {x.high < 0 ? 1.0 : 0, x.low <= 0 ? 1.0 : 0};
  const Interval gap = &a == &b ? Interval{0, 0} : x;
  const Interval y = &a == &b ? gap : b.values;
  const auto undefined = std::max(a.undefined, b.undefined);
  return {undefined == Enclosure::nowhere ? node.apply(gap.high, y.low, 0) : 0,
          undefined == Enclosure::all_over ? 0 : node.apply(gap.low, y.high, 0)};
}

Image switch_image(const Node& node, const Enclosure& a, const Enclosure& b) {
  const Interval x = a.values;
  const Interval y = b.values;
  switch (node.op) {
    case Op::table: {
      const Table::Summary found = node.table->over(x);
      const bool bends = node.table->segment(x.low) != node.table->segment(x.high);
      return {found.values, product(found.steepest, a.change), 0,
              (found.jumps ? Enclosure::jump : 0) | (bends ? Enclosure::knot : 0)};
    }
    case Op::abs:
      return {{least_size(x), x.magnitude()},
              a.change,
              0,
              x.low < 0 && x.high > 0 ? Enclosure::kink : 0};
    case Op::min:
    case Op::max:
      return {{node.apply(x.low, y.low, 0), node.apply(x.high, y.high, 0)},
              std::max(a.change, b.change),
              0,
              Enclosure::kink};
    default: {
      const Interval range = stairs_of(node, a, b);
      return {range, 0, 0, range.width() > 0 ? Enclosure::jump : 0};
    }
  }
}

/// The operand that is a node's result on the whole box, or -1.
int taken_branch(Op op, Interval x, Interval y) {
  if (op == Op::where && (x.low > 0 || x.high == 0)) return x.low > 0 ? 1 : 2;
  if ((op != Op::min && op != Op::max) || (x.high > y.low && y.high > x.low)) return -1;
  return (x.high <= y.low) == (op == Op::min) ? 0 : 1;
}

/// For any operation but a choice. If it makes a NaN anywhere, it does at an end or at 0.
Enclosure::Undefined undefined_in(const Node& node, const Enclosure& a, const Enclosure& b) {
  const Op op = node.op;
  if (node.is_stairs() && op != Op::floor) return Enclosure::nowhere;
  const Interval x = a.values;
  const Interval y = b.values;
  const auto inherited = std::max(a.undefined, b.undefined);
  // NaN^0 is 1, and a negative number has whole powers only.
  if (op == Op::power && (inherited != Enclosure::nowhere || (x.low < 0 && y.width() > 0)))
    return Enclosure::somewhere;
  const bool divides = op == Op::divide || op == Op::quotient || op == Op::remainder;
  const bool needs_sign = op == Op::sqrt || op == Op::power || (op >= Op::log && op <= Op::log10);
  const bool is_bounded = x.magnitude() + y.magnitude() < infinity;
  if (is_bounded && !(divides && least_size(y) == 0) && !(needs_sign && x.low < 0))
    return inherited;
  const auto samples = [](Interval v) {
    return std::array{v.low, v.high, std::max(v.low, std::min(v.high, 0.0))};
  };
  int count = 0;
  for (const double p : samples(x)) {
    for (const double q : samples(y)) count += std::isnan(node.apply(p, q, infinity)) ? 1 : 0;
  }
  if (count == 0) return inherited;
  return count == 9 ? Enclosure::all_over : std::max(inherited, Enclosure::somewhere);
}

}  // namespace

const Enclosure& Enclosures::run() {
  for (Index k = 0; k < std::ssize(nodes_); ++k) {
    const Node& node = nodes_[k];
    Entry& entry = all_[k];
    if (node.arity() == 0) {
      entry = {node.op == Op::input ? inputs[node.operands[0]]
                                    : Enclosure::resting({node.offset, node.offset})};
      if (std::isnan(node.offset)) entry.undefined = Enclosure::all_over;
      continue;
    }
    const Entry& a = all_[node.operands[0]];
    const Entry& b = all_[node.operands[node.arity() > 1 ? 1 : 0]];
    const Entry& c = all_[node.operands[node.arity() - 1]];
    const auto of_choice = b.undefined == c.undefined ? b.undefined : Enclosure::somewhere;
    const auto undefined = node.op == Op::where ? of_choice : undefined_in(node, a, b);
    const int branch = taken_branch(node.op, a.values, b.values);
    const Entry& taken = all_[node.operands[std::max(branch, 0)]];
    // A minimum or maximum is NaN where the other operand is.
    if (branch >= 0 && (node.op == Op::where || undefined == taken.undefined)) {
      entry = taken;
      entry.own = 0;
      continue;
    }
    Image image;
    if (node.op == Op::where) {
      image = {b.values, std::max(b.change, c.change)};
      image.values.include(c.values);
    } else if (node.op == Op::remainder) {
      image = remainder_image(a, b, c.values);
    } else {
      image = node.switches() ? switch_image(node, a, b) : smooth_image(node, a, b);
    }
    if (!(image.values.low <= image.values.high)) image.values = everything;
    entry = {{.values = image.values, .undefined = undefined}};
    if (node.op == Op::exp) entry.growth = std::max(a.values.low, 0.0);
    if (node.op == Op::add || node.op == Op::multiply) entry.growth = std::max(a.growth, b.growth);
    if (node.op == Op::divide && b.growth == 0) entry.growth = a.growth;
    const bool moves = a.change > 0 || b.change > 0;
    // Turning into NaN is a change too, which a later comparison can show.
    if (moves && undefined == Enclosure::somewhere)
      entry.change = std::numeric_limits<double>::min();
    const bool is_constant = !(image.values.width() > 0) && undefined != Enclosure::somewhere;
    if (is_constant) continue;  // nothing that its operands do can matter
    // A square goes down and up again, so its range alone would understate its steepness.
    entry.change += std::fmin(image.change, 4 * image.values.width());
    if (moves) entry.own = image.features | (image.turn > radians_ ? Enclosure::rough : 0);
    entry.features = entry.own;
    if (switches(k)) entry.first_switch = k;
    for (int j = 0; j < node.arity(); ++j) {
      const Entry& operand = all_[node.operands[j]];
      entry.features |= operand.features;
      if (operand.first_switch >= 0 &&
          (entry.first_switch < 0 || operand.first_switch < entry.first_switch))
        entry.first_switch = operand.first_switch;
    }
  }
  return all_.back();
}

Enclosure Enclosures::argument(Index node) const {
  const Enclosure& a = all_[nodes_[node].operands[0]];
  if (nodes_[node].arity() == 1) return a;
  const Enclosure& b = all_[nodes_[node].operands[1]];
  return {{a.values.low - b.values.high, a.values.high - b.values.low}, a.change + b.change};
}

Index Enclosures::first_switch() const { return all_.back().first_switch; }

}  // namespace upwindx
