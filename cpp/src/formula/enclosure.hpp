#pragma once

// What a formula can do on a box of inputs, by interval arithmetic. Unlike samples, this misses no
// feature, however small. It may suspect one that is not there, but not on a small enough box.

#include <span>
#include <vector>

#include "formula/program.hpp"

namespace upwindx {

/// Some inputs move within their intervals, while the others stay anywhere in theirs.
struct Enclosure {
  static constexpr unsigned jump = 1;
  static constexpr unsigned kink = 2;
  static constexpr unsigned knot = 4;  ///< a kink of a table
  /// The argument of a function, such as exp or sin, moves too far for it to be like a polynomial.
  static constexpr unsigned rough = 8;
  static constexpr unsigned any_switch = jump | kink | knot;

  Interval values{0, 0};
  /// A bound on how far the motion changes the value, jumps apart.
  double change = 0;
  /// What the motion may lead through, in the branches that count.
  unsigned features = 0;
  /// The least exponent of the largest exponential in it. Dividing by that gives a mere tail.
  double growth = 0;
  /// Where it is NaN, which `values` leaves out.
  enum Undefined : std::uint8_t { nowhere, somewhere, all_over } undefined = nowhere;

  static Enclosure moving(Interval values) { return {values, values.width()}; }
  static Enclosure resting(Interval values) { return {values}; }
};

class Enclosures {
 public:
  /// An angle is rough if it changes by more than `radians`; other arguments in proportion.
  Enclosures(const Program& program, double radians)
      : inputs(program.slots()), nodes_(program.nodes), all_(nodes_.size()), radians_(radians) {}

  /// Of the result.
  const Enclosure& run();

  /// What a node's branch depends on: its operand, or the difference of its two.
  Enclosure argument(Index node) const;
  /// Whether the motion may lead that node from one branch to another.
  bool switches(Index node) const { return (all_[node].own & Enclosure::any_switch) != 0; }
  /// The first such node that the result depends on, or -1.
  Index first_switch() const;
  /// The features that a node adds itself.
  unsigned own_features(Index node) const { return all_[node].own; }

  std::vector<Enclosure> inputs;

 private:
  struct Entry : Enclosure {
    unsigned own = 0;
    Index first_switch = -1;
  };

  std::span<const Node> nodes_;
  std::vector<Entry> all_;
  double radians_;
};

}  // namespace upwindx
