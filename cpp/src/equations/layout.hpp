#pragma once

// A state is some fields, which are grid arrays one after another, and some scalars. Each field has
// the same scalars, stored together. They begin with its mass budget, and an equation or a term may
// add its own. Restarts, ranks, results and gradients go through this list, and know no name in it.

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mesh/domain.hpp"

namespace upwindx {

inline Index sides_of(const Grid& grid) { return 2 * Index{grid.dimension()}; }

struct Scalar {
  /// How the values of several processes make up the whole one.
  enum class Kind : std::uint8_t {
    total,      ///< they add up
    lower_end,  ///< the first process has it
    upper_end,  ///< the last one has it
    per_cell    ///< each has a value for each of its own cells
  };

  std::string name;
  std::string meaning;
  Kind kind = Kind::total;
  /// Whether a rate depends on it, as on the length of a queue. It must be a single number.
  bool feeds_back = false;
};

/// Such as "passed_x_lower", for a side counted from x-.
std::string name_of_flow(Index side);
/// Such as "shortfall_x_lower".
std::string name_of_shortfall(int upper);
/// Those of the mass budget. In 1D, a source adds its integral in each cell, for detectors.
std::vector<Scalar> budget_scalars(int dimension, bool has_flow, bool has_source);

/// The mass budget among one field's scalars, or among their rates.
template <class Number>
struct MassBudget {
  MassBudget(std::span<Number> scalars, const Grid& grid)
      : passed(scalars.first(sides_of(grid))),
        added(scalars[passed.size()]),
        turnover(scalars[passed.size() + 1]),
        shortfall(scalars.subspan(passed.size() + 2)) {}

  std::span<Number> passed;     ///< through each side, along its axis
  Number& added;                ///< ∫ s
  Number& turnover;             ///< ∫ |s|
  std::span<Number> shortfall;  ///< at each end, only if a flow is prescribed
};

class StateLayout {
 public:
  /// One field, with the mass budget of that domain.
  explicit StateLayout(const Domain& domain);

  /// After the others, unless it has one of that name.
  void add(const Scalar& scalar, const Domain& domain);

  const std::vector<Scalar>& scalars() const { return scalars_; }
  Index field_count() const { return std::ssize(fields); }
  Index scalars_per_field() const { return starts_.back(); }
  Index scalar_count() const { return field_count() * scalars_per_field(); }
  /// Among the scalars of all fields.
  Stretch place(std::string_view name, Index field = 0) const;
  /// One field's scalars, also if a term has added to them. Its places are those of field 0.
  template <class Number>
  std::span<Number> of_field(std::span<Number> all, Index field) const {
    const Index count = std::ssize(all) / field_count();
    return all.subspan(field * count, count);
  }
  /// The places of those that feed back.
  std::vector<Index> feedback_places() const;

  std::vector<std::string> fields{"u"};

 private:
  std::vector<Scalar> scalars_;
  std::vector<Index> starts_{0};  ///< of each, and the end of the last
};

}  // namespace upwindx
