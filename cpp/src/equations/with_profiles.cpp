// Boundary values that vary along a side.

#include <utility>

#include "equations/recording.hpp"
#include "equations/wrappers.hpp"

namespace upwindx {
namespace {

class ProfileRate final : public Rate {
 public:
  ProfileRate(std::unique_ptr<Rate> inner, const Domain& domain, const Profiles& profiles,
              const Execution& execution)
      : inner_(std::move(inner)), profiles_(profiles), sides_(domain, profiles, execution) {}

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    Instant now = at;
    const Interval values = sides_.write(at.time, now.outside);
    StageReport report = inner_->apply(now, state, update, scalar_rates);
    report.needed.include(values);
    return report;
  }

  bool works_in_place() const override { return inner_->works_in_place(); }

  std::optional<Stillness> stillness() const override {
    std::optional<Stillness> found = inner_->stillness();
    for (int side = 0; found && side < 6; ++side) {
      if (profiles_[side / 2][side % 2]) found->beyond[side / 2][side % 2] = {-infinity, infinity};
    }
    return found;
  }

 private:
  std::unique_ptr<Rate> inner_;
  const Profiles& profiles_;
  SideValues sides_;
};

class ProfileScheme final : public WrappingScheme {
 public:
  ProfileScheme(std::unique_ptr<Scheme> inner, const Domain& domain, const Profiles& profiles)
      : WrappingScheme(std::move(inner)), domain_(domain), profiles_(profiles) {}

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    return std::make_unique<ProfileRate>(inner_->rate(execution), domain_, profiles_, execution);
  }

  std::vector<Value> record(Recording& recording) const override {
    recording.add_profiles(profiles_, 0, recording.profiles);
    return inner_->record(recording);
  }

 private:
  const Domain& domain_;
  const Profiles& profiles_;
};

class WithProfiles final : public WrappingEquation, public SealsCells {
 public:
  WithProfiles(std::shared_ptr<const Equation> equation, Profiles profiles)
      : WrappingEquation(std::move(equation)), profiles_(std::move(profiles)) {
    if (is_sampled(profiles_)) traits_.max_step_fraction = cautious_step_fraction;
  }

  std::unique_ptr<Scheme> scheme(const Fitting& fitting) const override {
    return std::make_unique<ProfileScheme>(inner_->scheme(fitting), domain_, profiles_);
  }

  std::vector<Forcing> forcings() const override {
    std::vector<Forcing> all = inner_->forcings();
    list_forcings(domain_, profiles_, all);
    return all;
  }

  Interval implied(double t, Index field, const Execution& execution) const override {
    Outside unused;
    Interval range = inner_->implied(t, field, execution);
    range.include(SideValues(domain_, profiles_, execution).write(t, unused));
    return range;
  }

  std::optional<std::vector<Index>> sealed_cells() const override {
    return sealed_cells_of(*inner_);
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
