// Boundary values that vary along a side.

#include <algorithm>
#include <utility>

#include "equations/sources/follower.hpp"
#include "equations/sources/kinds.hpp"
#include "equations/wrappers.hpp"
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

/// Every process evaluates all of a side, so that they agree on its range.
class SideValues {
 public:
  SideValues(const Domain& domain, const Profiles& profiles, const Execution& execution)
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

  /// Returns their range.
  Interval write(double t, Outside& outside) {
    Interval range;
    for (OneSide& side : sides_) {
      if (side.follower->moves_to(t)) update(side, t);
      outside.profiles[side.axis][side.upper] = side.held.data();
      range.include(side.range);
    }
    return range;
  }

 private:
  struct OneSide {
    int axis;
    int upper;
    std::unique_ptr<Follower> follower;
    Buffer whole;
    Buffer held;  ///< for the rows of this process
    Interval range;
  };

  void update(OneSide& side, double t) const {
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

  const Domain& domain_;
  std::vector<OneSide> sides_;
};

class ProfileRate final : public Rate {
 public:
  ProfileRate(std::unique_ptr<Rate> inner, SideValues sides)
      : inner_(std::move(inner)), sides_(std::move(sides)) {}

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    Instant now = at;
    const Interval values = sides_.write(at.time, now.outside);
    StageReport report = inner_->apply(now, state, update, scalar_rates);
    report.needed.include(values);
    return report;
  }

  bool works_in_place() const override { return inner_->works_in_place(); }

 private:
  std::unique_ptr<Rate> inner_;
  SideValues sides_;
};

class ProfileScheme final : public WrappingScheme {
 public:
  ProfileScheme(std::unique_ptr<Scheme> inner, const Domain& domain, const Profiles& profiles)
      : WrappingScheme(std::move(inner)), domain_(domain), profiles_(profiles) {}

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    return std::make_unique<ProfileRate>(inner_->rate(execution),
                                         SideValues(domain_, profiles_, execution));
  }

 private:
  const Domain& domain_;
  const Profiles& profiles_;
};

class WithProfiles final : public WrappingEquation {
 public:
  WithProfiles(std::shared_ptr<const Equation> equation, Profiles profiles)
      : WrappingEquation(std::move(equation)), profiles_(std::move(profiles)) {
    for (const auto& pair : profiles_) {
      for (const auto& source : pair) {
        if (source && source->traits().serial && source->traits().varies)
          traits_.longest_step_share = 1.0 / 64;
      }
    }
  }

  std::unique_ptr<Scheme> fit(Interval range, const Execution& execution) const override {
    return std::make_unique<ProfileScheme>(inner_->fit(range, execution), domain_, profiles_);
  }

  std::vector<Forcing> forcings() const override {
    std::vector<Forcing> all = inner_->forcings();
    for (int k = 0; k < 6; ++k) {
      if (const auto& source = profiles_[k / 2][k % 2])
        add_forcings(*source, name_of(domain_, k / 2, k % 2), all);
    }
    return all;
  }

  Interval implied(double t, const Execution& execution) const override {
    Outside unused;
    Interval range = inner_->implied(t, execution);
    range.include(SideValues(domain_, profiles_, execution).write(t, unused));
    return range;
  }

 private:
  Profiles profiles_;
};

}  // namespace

std::shared_ptr<Equation> with_profiles(std::shared_ptr<const Equation> equation,
                                        Profiles profiles) {
  return std::make_shared<WithProfiles>(std::move(equation), std::move(profiles));
}

}  // namespace upwindx
