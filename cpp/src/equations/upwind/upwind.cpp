#include "equations/upwind/upwind.hpp"

#include <algorithm>
#include <exception>
#include <utility>

#include "approximation/collinear.hpp"
#include "approximation/convexity.hpp"
#include "equations/upwind/fused_stepper.hpp"
#include "equations/upwind/parts.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// The engine is chosen before any data are seen, so the flux is looked at on a typical range.
bool looks_collinear(const Flux& flux) {
  try {
    return find_collinear(flux.fit(flux.typical_range(), 0)).has_value();
  } catch (const std::exception&) {
    return false;  // it need not be defined there
  }
}

/// A constant state has the rate 0 exactly, which sums and transforms would give only to round-off.
class RestingRate final : public Rate {
 public:
  explicit RestingRate(Execution execution) : execution_(std::move(execution)) {}

  Interval apply(const Instant&, const State& state, const Update& update,
                 std::span<double>) override {
    const double value = update.base == nullptr ? 0 : *state.fields;
    for_chunks(volume(update.shape), execution_,
               [&](Index first, Index count) { std::fill_n(update.out + first, count, value); });
    return {};
  }

 private:
  Execution execution_;
};

class UpwindRate final : public Rate {
 public:
  UpwindRate(const Discretization& discretization, const SplitFlux& flux, ConvolutionSetup setup,
             const Execution& execution)
      : tables_(flux.flux()) {
    PartTerms all = part_terms(shared_channels(discretization, flux), discretization.engine());
    parts_ = std::move(all.parts);
    setup.terms = std::move(all.terms);
    setup.make_patch = [&](Index capacity) {
      return make_part_patch(parts_, tables_, discretization.reconstruction(), capacity);
    };
    convolution_ = make_convolution(discretization.engine(), setup, execution);
  }

  Interval apply(const Instant& at, const State& state, const Update& update,
                 std::span<double>) override {
    convolution_->apply(state.fields, at.ghosts, update);
    return {};
  }

  bool works_in_place() const override { return convolution_->works_in_place(); }

 private:
  FluxTables tables_;
  std::vector<Part> parts_;
  std::unique_ptr<Convolution> convolution_;
};

class UpwindScheme final : public Scheme {
 public:
  UpwindScheme(const UpwindEquation& equation, Interval range, const Execution& execution)
      : equation_(equation), range_(range), flux_(equation.split_flux(range, execution)) {
    const Reconstruction& reconstruction = equation.discretization().reconstruction();
    if (reconstruction.caps_slopes() && !is_convex_or_concave(flux_.flux(), false))
      flux_.cap_slopes(reconstruction.slope_cap());
    transport_rate = flux_.max_speed(equation.discretization().speed_factors(), range);
  }

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    return equation_.rate(flux_, range_, execution);
  }

  std::unique_ptr<Stepper> fused_stepper(const Method& method,
                                         const Execution& execution) const override {
    if (range_.width() == 0 || equation_.fused_depth(method) == 0 ||
        equation_.domain().halo_steps == 0)
      return nullptr;
    return make_fused_stepper(equation_, flux_, method, execution);
  }

 private:
  const UpwindEquation& equation_;
  Interval range_;
  SplitFlux flux_;
};

}  // namespace

UpwindEquation::UpwindEquation(Flux flux, const Filter& filter, const Measure& measure,
                               const Domain& domain, const ModelOptions& options,
                               const Execution& execution)
    : FilteredEquation(filter, measure, domain, options, execution), flux_(std::move(flux)) {
  const Grid& grid = domain.grid;
  if (flux_.dimension() != grid.dimension())
    refuse("the grid has dimension ", grid.dimension(), ", but the flux has ", flux_.dimension());
  const bool collinear = discretization().engine() == EngineKind::automatic &&
                         std::ssize(measure.directions()) > grid.dimension() &&
                         looks_collinear(flux_);
  discretization_->choose_engine(
      domain, [&](EngineKind engine) { return assumed_terms(engine, collinear); });
  const double reach =
      reach_along(grid.first_axis(), assumed_terms(discretization().engine(), false));
  traits_.reach =
      std::max(reach, 1.0) + static_cast<double>(discretization().reconstruction().halo());
  traits_.sharpness = discretization().sharpness(grid);
}

std::vector<Term> UpwindEquation::assumed_terms(EngineKind engine, bool collinear) const {
  return part_terms(assumed_channels(discretization(), engine, collinear), engine).terms;
}

std::unique_ptr<Scheme> UpwindEquation::fit(Interval range, const Execution& execution) const {
  return std::make_unique<UpwindScheme>(*this, range, execution);
}

std::shared_ptr<Equation> UpwindEquation::on(const Domain& slab) const {
  auto copy = std::make_shared<UpwindEquation>(*this);
  copy->domain_ = slab;
  return copy;
}

Index UpwindEquation::fused_depth(const Method& method) const {
  const int order = discretization().reconstruction().order();
  const bool local = discretization().engine() == EngineKind::direct && traits_.reach == order;
  return local ? fused_depth_for(domain_.grid.dimension(), order * std::ssize(method.stages)) : 0;
}

double UpwindEquation::work_bytes() const {
  const EngineKind engine = discretization().engine();
  return estimated_bytes(engine, setup(assumed_terms(engine, false)));
}

SplitFlux UpwindEquation::split_flux(Interval range, const Execution& execution) const {
  return {flux_.fit(range, traits_.tolerance), discretization().normals(), execution};
}

std::unique_ptr<Rate> UpwindEquation::rate(const SplitFlux& flux, Interval range,
                                           const Execution& execution) const {
  if (range.width() == 0) return std::make_unique<RestingRate>(execution);
  return std::make_unique<UpwindRate>(discretization(), flux, setup({}), execution);
}

}  // namespace upwindx
