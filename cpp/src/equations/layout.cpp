#include "equations/layout.hpp"

#include <algorithm>

#include "support/errors.hpp"

namespace upwindx {

std::string name_of_flow(Index side) {
  return text_of("passed_", "xyz"[side / 2], side % 2 == 0 ? "_lower" : "_upper");
}

std::string name_of_shortfall(int upper) {
  return upper == 0 ? "shortfall_x_lower" : "shortfall_x_upper";
}

std::vector<Scalar> budget_scalars(int dimension, bool has_flow, bool has_source) {
  std::vector<Scalar> all;
  for (int side = 0; side < 2 * dimension; ++side) {
    const char axis = "xyz"[side / 2];
    all.push_back({name_of_flow(side),
                   text_of("mass that passed the side ", axis, "-+"[side % 2], ", along ", axis)});
  }
  all[0].kind = Scalar::Kind::lower_end;
  all[1].kind = Scalar::Kind::upper_end;
  all.push_back({"added", "integral of the source"});
  all.push_back({"turnover", "integral of its absolute value"});
  for (int upper = 0; has_flow && upper < 2; ++upper) {
    all.push_back({name_of_shortfall(upper), text_of("flow that was prescribed at the side x",
                                                     "-+"[upper], ", and did not pass")});
  }
  if (has_source && dimension == 1)
    all.push_back({"added_in_cell", "integral of the source over time", Scalar::Kind::per_cell});
  return all;
}

StateLayout::StateLayout(const Domain& domain) {
  const bool has_flow = domain.boundary.has(Side::Kind::flow);
  for (const Scalar& scalar : budget_scalars(domain.grid.dimension(), has_flow, false))
    add(scalar, domain);
}

void StateLayout::add(const Scalar& scalar, const Domain& domain) {
  if (std::ranges::count(scalars_, scalar.name, &Scalar::name) > 0) return;
  scalars_.push_back(scalar);
  const Index count = scalar.kind == Scalar::Kind::per_cell ? domain.own_cells().count : 1;
  starts_.push_back(starts_.back() + count);
}

Stretch StateLayout::place(std::string_view name, Index field) const {
  const Index k = std::ranges::find(scalars_, name, &Scalar::name) - scalars_.begin();
  if (k == std::ssize(scalars_)) refuse("the state has no scalar ", name);
  return {field * scalars_per_field() + starts_[k], starts_[k + 1] - starts_[k]};
}

std::vector<Index> StateLayout::feedback_places() const {
  std::vector<Index> places;
  for (Index field = 0; field < field_count(); ++field) {
    for (const Scalar& scalar : scalars_) {
      if (scalar.feeds_back) places.push_back(place(scalar.name, field).first);
    }
  }
  return places;
}

}  // namespace upwindx
