#include "equations/upwind/upwind.hpp"

#include <algorithm>
#include <exception>
#include <utility>

#include "approximation/collinear.hpp"
#include "approximation/convexity.hpp"
#include "approximation/zeros.hpp"
#include "convolution/crossings.hpp"
#include "equations/concentration.hpp"
#include "equations/upwind/fifth_order.hpp"
#include "equations/upwind/fused_stepper.hpp"
#include "equations/upwind/pack_boxes.hpp"
#include "equations/upwind/pair_rate.hpp"
#include "equations/upwind/pairs.hpp"
#include "equations/upwind/record.hpp"
#include "equations/upwind/sides.hpp"
#include "equations/upwind/swapped.hpp"
#include "mesh/axis_swap.hpp"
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
class UpwindRate final : public Rate {
 public:
  UpwindRate(const UpwindEquation& equation, const SplitFlux& flux, Interval range,
             ConvolutionSetup setup, const Execution& execution)
      : domain_(setup.domain), tables_(flux.flux()), execution_(execution) {
    constant_flows_ = flux_in_cells(domain_.grid, flux.flux(), range.low);
    if (range.width() == 0) return;
    const Discretization& discretization = equation.discretization();
    PartTerms all = part_terms(shared_channels(discretization, flux), discretization.engine());
    parts_ = std::move(all.parts);
    setup.terms = std::move(all.terms);
    setup.make_patch = [&](Index capacity) {
      return make_part_patch(parts_, tables_, discretization.reconstruction(), capacity);
    };
    stillness_ = equation.stillness(flux, range, setup.terms);
    convolution_ = make_convolution(discretization.engine(), setup, execution);
    crossings_ = std::make_unique<Crossings>(setup, execution);
    // The parts leave out constants, which only the flows need.
    const Vector3 without = crossings_->of_constant(range.low);
    for (int a = 0; a < 3; ++a) constant_flows_[a] -= without[a];
  }

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    if (!scalar_rates.empty())
      write_flows(state.fields, at.outside, update.wanted,
                  MassBudget(scalar_rates, domain_.grid).passed);
    if (convolution_) {
      convolution_->apply(state.fields, at.outside, update);
      return {};
    }
    const double value = update.base == nullptr ? 0 : *state.fields;
    for_chunks(volume(update.shape), execution_,
               [&](Index first, Index count) { std::fill_n(update.out + first, count, value); });
    return {};
  }

  bool works_in_place() const override { return convolution_ && convolution_->works_in_place(); }
  std::optional<Stillness> stillness() const override { return stillness_; }

 private:
  void write_flows(const double* u, const Outside& outside, const BlockMask* moving,
                   std::span<double> flows) {
    const Crossings::Sides sums =
        crossings_ ? crossings_->apply(u, outside, moving) : Crossings::Sides{};
    for (int k = 0; k < sides_of(domain_.grid); ++k) {
      const int axis = domain_.grid.first_axis() + k / 2;
      const Index faces = domain_.counts_side(axis, k % 2)
                              ? volume(domain_.own.extent) / domain_.own.extent[axis]
                              : 0;
      flows[k] = domain_.grid.cell_volume() *
                 (sums[2 * axis + k % 2] + constant_flows_[axis] * static_cast<double>(faces));
    }
  }

  Domain domain_;
  FluxTables tables_;
  Execution execution_;
  Vector3 constant_flows_;
  std::vector<Part> parts_;
  std::unique_ptr<Convolution> convolution_;  ///< null for a constant state
  std::unique_ptr<Crossings> crossings_;
  std::optional<Stillness> stillness_;
};

class UpwindScheme final : public Scheme, public MakesFusedStepper {
 public:
  UpwindScheme(const UpwindEquation& equation, Interval range, const Execution& execution)
      : equation_(equation),
        range_(range),
        flux_(equation.split_flux(range, execution)),
        coefficient_(equation.coefficient(), equation.domain(), execution) {
    const Reconstruction& reconstruction = equation.discretization().reconstruction();
    if (reconstruction.has_slopes() && !is_convex_or_concave(flux_.flux(), false))
      flux_.cap_slopes(reconstruction.slope_cap());
    const Coefficient* coefficient = equation.coefficient();
    Interval k{equation.traits().wave_rate_varies ? 0.0 : 1.0, 1};
    if (coefficient != nullptr && coefficient->is_steady()) k = coefficient->first_range();
    const bool has_wall = equation.domain().boundary.has(Side::Kind::wall);
    const double contrast = has_wall || k.low == 0 ? 1 : 1 - std::sqrt(k.low / k.high);
    transport_rate = reconstruction.caution() * k.high *
                     flux_.max_speed(equation.discretization().speed_factors(contrast), range);
    // Axis by axis, a flux that bends along two of them is of second order.
    const auto bends = [](const Piecewise& f) {
      return f.pieces.size() > 1 || f.pieces.front().derivative().derivative().polynomial.norm() *
                                            std::pow(f.pieces.front().radius(), 2) >
                                        1e-10 * f.norm();
    };
    needs_short_steps =
        reconstruction.is_corrected() && std::ranges::count_if(flux_.flux().components, bends) < 2;
  }

  std::unique_ptr<Rate> rate(const Execution& execution) const override {
    std::unique_ptr<Rate> plain = equation_.is_uneven()
                                      ? equation_.rate(flux_, range_, coefficient_, execution)
                                      : equation_.rate(flux_, range_, execution);
    if (!equation_.traits().is_flux_corrected || range_.width() == 0) return plain;
    return upwind_at_order_5(std::move(plain), equation_, flux_, range_, coefficient_.factors(),
                             execution);
  }

  std::unique_ptr<Stepper> fused_stepper(const Method& method, const Execution& execution,
                                         const Source* source) const override {
    if (range_.width() == 0 || equation_.fused_depth(method) == 0 ||
        equation_.domain().halo_steps == 0)
      return nullptr;
    return make_fused_stepper(equation_, flux_, range_, source, coefficient_, method, execution);
  }

  std::vector<Value> record(Recording& recording) const override {
    return {record_upwind(equation_, flux_, range_, coefficient_, recording)};
  }

  WaveRate wave_rate(double t, const double*) const override {
    if (!equation_.traits().wave_rate_varies) return {1};
    coefficient_.at(t);
    return {coefficient_.largest()};
  }

  void inspect(const Inspection& now) const override {
    coefficient_.inspect(now.thorough, now.warn);
    equation_.inspect_flows(now);
    if (equation_.is_uneven()) inspect_concentration(now, false);
  }

  double flux(int axis, double u) const override {
    const int k = axis - equation_.domain().grid.first_axis();
    return flux_.flux().levels[k] +
           flux_.flux().components[k](std::clamp(u, range_.low, range_.high));
  }

 private:
  const UpwindEquation& equation_;
  Interval range_;
  SplitFlux flux_;
  mutable CoefficientValues coefficient_;
};

}  // namespace

UpwindEquation::UpwindEquation(const Flux& flux, const Filter& filter, const Measure& measure,
                               const Domain& domain, const ModelOptions& options,
                               const Execution& execution)
    : UpwindEquation(swapped_equation(flux, filter, measure, domain, options, execution), flux,
                     filter, measure, domain, options, execution) {}

UpwindEquation::UpwindEquation(std::shared_ptr<const UpwindEquation> swapped, Flux flux,
                               const Filter& filter, const Measure& measure, const Domain& domain,
                               const ModelOptions& options, const Execution& execution)
    : FilteredEquation(filter, measure, domain,
                       {swapped ? swapped->discretization().engine() : options.engine,
                        options.tolerance, options.order, options.limiter},
                       execution),
      flux_(std::move(flux)),
      swapped_(std::move(swapped)) {
  const Grid& grid = domain.grid;
  if (flux_.dimension() != grid.dimension())
    refuse("the grid has dimension ", grid.dimension(), ", but the flux has ", flux_.dimension());
  collinear_ = std::ssize(measure.directions()) > grid.dimension() && looks_collinear(flux_);
  discretization_->choose_engine(
      domain, [&](EngineKind engine) { return assumed_terms(engine, collinear_); });
  const int first = grid.first_axis();
  double reach = reach_along(first, assumed_terms(discretization().engine(), false));
  // A tap that is folded round a ring lands nearby. But the flux at a face, which order 5 and the
  // budget of a line need, comes from all the cells that it has passed over.
  const bool needs_fluxes =
      grid.dimension() == 1 || discretization().reconstruction().is_corrected();
  const double length = filter.alpha() * filter.reach(options.tolerance) / grid.spacing()[first];
  const bool is_folded =
      domain.boundary.periodic(first) && 2 * length + 2 > static_cast<double>(grid.shape()[first]);
  if (needs_fluxes && is_folded) reach = std::max(reach, length);
  traits_.reach =
      std::max(reach, 1.0) + static_cast<double>(discretization().reconstruction().halo());
  traits_.sharpness = discretization().sharpness(grid);
  coefficient_use_.roots = true;
  weigh_nodes(options, execution);
}

std::vector<Term> UpwindEquation::assumed_terms(EngineKind engine, bool collinear) const {
  return part_terms(assumed_channels(discretization(), engine, collinear), engine).terms;
}

std::unique_ptr<Scheme> UpwindEquation::scheme(const Fitting& fitting) const {
  return std::make_unique<UpwindScheme>(*this, fitting.ranges.front(), fitting.execution);
}

std::shared_ptr<Equation> UpwindEquation::on(const Domain& slab) const {
  auto copy = std::make_shared<UpwindEquation>(*this);
  copy->domain_ = slab;
  if (slab.halo_steps && store_) copy->store_ = std::make_shared<CorrectionStore>();
  if (!swapped_) return copy;
  const int axis = axis_to_swap(slab);
  copy->swapped_ =
      axis == 2
          ? nullptr
          : std::static_pointer_cast<UpwindEquation>(swapped_->on(swapped_domain(slab, axis)));
  return copy;
}

void UpwindEquation::adapt() {
  swapped_.reset();
  store_ = traits_.wave_rate_varies ? nullptr : std::make_shared<CorrectionStore>();
}

Index UpwindEquation::fused_depth(const Method& method) const {
  const int order = discretization().reconstruction().order();
  const bool local = discretization().engine() == EngineKind::direct && traits_.reach == order &&
                     !traits_.is_flux_corrected;
  return local ? fused_depth_for(domain_.grid.dimension(), order * std::ssize(method.stages)) : 0;
}

std::optional<std::vector<Index>> UpwindEquation::sealed_cells() const {
  if (!coefficient_ || !coefficient_->is_steady() || coefficient_->first_range().low != 0)
    return {};
  const CoefficientValues k(coefficient_.get(), domain_, {});
  const Stretch own = domain_.own_cells();
  std::vector<Index> sealed;
  for (Index i = 0; i < own.count; ++i) {
    if (k.factors()[own.first + i] == 0) sealed.push_back(i);
  }
  return sealed;
}

double UpwindEquation::work_bytes() const {
  if (swapped_) return swapped_->work_bytes() + 16.0 * static_cast<double>(size());
  const EngineKind engine = discretization().engine();
  const ConvolutionSetup assumed = setup(assumed_terms(engine, false));
  const double plain = estimated_bytes(engine, assumed) + Crossings::bytes(assumed);
  if (!is_uneven()) return plain + correction_bytes();
  // The factors, and the corrections with the engine that makes them.
  const std::size_t terms = assumed_terms(engine, collinear_).size();
  const std::size_t arrays = 2 + (Pairs::weighs_taps(discretization(), terms) ? 6 : terms + 1);
  return 2 * plain + correction_bytes() +
         8.0 * static_cast<double>(arrays) * static_cast<double>(size());
}

Interval UpwindEquation::limits(Interval range, Index field) const {
  const Boundary& sides = domain_.boundary;
  const bool is_level =
      !coefficient_ || (coefficient_->is_steady() && coefficient_->first_range().width() == 0);
  return is_level && !sides.has(Side::Kind::wall) && !sides.has(Side::Kind::flow)
             ? Equation::limits(range, field)
             : zeros_around(flux_, range);
}

std::optional<Stillness> UpwindEquation::stillness(const SplitFlux& flux, Interval range,
                                                   std::span<const Term> terms) const {
  if (domain_.boundary.has(Side::Kind::flow)) return {};
  Stillness found{range};
  for (const Term& term : terms) {
    Reach reach = reach_of(term.shares);
    for (const Share& share : term.shares) {
      if (share.recurrence == nullptr) continue;
      const int axis = share.recurrence->axis;
      const auto size = static_cast<double>(domain_.grid.shape()[axis]);
      Index3 offset{};
      offset[axis] = share.sign * static_cast<Index>(std::min(reach_along(axis, {&term, 1}), size));
      reach.include(offset);
    }
    found.reach.include(reach);
  }
  // Only differences of equal values are exactly 0. The correction chooses its own engine.
  found.margin = discretization().reconstruction().has_slopes() ? 1 : 0;
  if (discretization().engine() != EngineKind::direct || traits_.is_flux_corrected) {
    found.noise = std::min(traits_.tolerance, 1e-12) / 16;
    found.distance = [this](double share) { return filter_.alpha() * filter_.reach(share); };
  }
  if (!is_uneven()) return found;
  // A wall or a coefficient moves any constant but a zero of the flux.
  found.reach.include(found.reach.mirrored());
  const Anchor anchor(flux, range);
  const Interval rest =
      anchor.flux == Vector3{} ? Interval{anchor.u, anchor.u} : Interval{-infinity, infinity};
  if (coefficient_ && rest.width() > 0) return {};
  if (coefficient_) found.rest = rest;
  for (int side = 0; side < 6; ++side) {
    if (domain_.boundary.side(side / 2, side % 2).kind == Side::Kind::wall)
      found.beyond[side / 2][side % 2] = rest;
  }
  return found;
}

SplitFlux UpwindEquation::split_flux(Interval range, const Execution& execution) const {
  return {flux_.fit(range, traits_.tolerance), discretization().normals(), execution};
}

std::unique_ptr<Rate> UpwindEquation::rate(const SplitFlux& flux, Interval range,
                                           const Execution& execution) const {
  return std::make_unique<UpwindRate>(*this, flux, range, setup({}), execution);
}

std::unique_ptr<Rate> UpwindEquation::rate(const SplitFlux& flux, Interval range,
                                           CoefficientValues& coefficient,
                                           const Execution& execution) const {
  return make_pair_rate(*this, flux, range, coefficient, setup({}), store_.get(), execution);
}

}  // namespace upwindx
