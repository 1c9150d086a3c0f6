#include "fields/sides.hpp"

#include <algorithm>

#include "support/errors.hpp"

namespace upwindx {
namespace {

std::string name_of(const Domain& domain, int axis, int upper) {
  return text_of("the boundary value at ", "xyz"[axis - domain.grid.first_axis()], "-+"[upper]);
}

/// Those of the side of the whole grid.
Index3 cells_of(const Domain& domain, int axis) {
  const Index3 shape = domain.grid.with_rows(domain.whole_rows).shape();
  return {1, shape[axis == 0 ? 1 : 0], shape[axis == 2 ? 1 : 2]};
}

}  // namespace

void list_forcings(const Domain& domain, const Profiles& profiles, std::vector<Forcing>& all) {
  for (int k = 0; k < 6; ++k) {
    if (const auto& source = profiles[k / 2][k % 2])
      add_forcings(*source, name_of(domain, k / 2, k % 2), all);
  }
}

bool is_sampled(const Profiles& profiles) {
  const auto is_called = [](const auto& side) {
    return side && side->traits().serial && side->traits().varies;
  };
  return std::ranges::any_of(
      profiles, [&](const auto& pair) { return std::ranges::any_of(pair, is_called); });
}

SideValues::SideValues(const Domain& domain, const Profiles& profiles, const Execution& execution)
    : domain_(domain) {
  for (int axis = 0; axis < 3; ++axis) {
    for (int upper = 0; upper < 2; ++upper) {
      const Source* source = profiles[axis][upper].get();
      if (source == nullptr) continue;
      const Index3 cells = cells_of(domain, axis);
      sides_.push_back({axis, upper, std::make_unique<Follower>(*source, cells, execution),
                        Buffer::zeros(volume(cells)),
                        Buffer::zeros(domain.grid.cells() / domain.grid.shape()[axis])});
    }
  }
}

Interval SideValues::write(double t, Outside& outside) {
  Interval range;
  for (OneSide& side : sides_) {
    if (side.follower->moves_to(t)) update(side, t);
    outside.profiles[side.axis][side.upper] = side.held.data();
    range.include(side.range);
  }
  return range;
}

void SideValues::update(OneSide& side, double t) const {
  const Index count = volume(cells_of(domain_, side.axis));
  side.range = side.follower->write(t, side.whole.data());
  if (side.range.width() == infinity) {
    refuse(name_of(domain_, side.axis, side.upper), " is NaN or infinite at t = ", t,
           "; it must be finite");
  }
  const int first = domain_.grid.first_axis();
  if (side.axis == first) {
    std::copy_n(side.whole.data(), count, side.held.data());
    return;
  }
  const Index length = count / domain_.whole_rows;
  for (Index row = 0; row < domain_.grid.shape()[first]; ++row) {
    std::copy_n(side.whole.data() + modulo(domain_.first_row + row, domain_.whole_rows) * length,
                length, side.held.data() + row * length);
  }
}

}  // namespace upwindx
