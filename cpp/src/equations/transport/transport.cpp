#include "equations/transport/transport.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "approximation/zeros.hpp"
#include "equations/transport/scheme.hpp"
#include "formula/hoisting.hpp"

namespace upwindx {
namespace {

/// A formula that jumps right on a face has two values there, and the slower one counts. So a
/// stretch from one face to the next still holds up the flow. Only its comparisons are nudged.
Program with_slower_side(const Program& formula, const Placement& whole, int axis, bool periodic) {
  const auto cuts = [axis](const Node& node) {
    return node.jumps() && (node.inputs & 1U << axis) != 0;
  };
  if (std::ranges::none_of(formula.nodes, cuts)) return formula;
  const double h = whole.grid.spacing()[axis];
  const double low = whole.origin[axis] - h / 2;
  const double high = low + h * static_cast<double>(whole.grid.shape()[axis]);
  const double nudge = std::min(1e-7 * h + 16 * epsilon * Interval{low, high}.magnitude(), h / 4);
  ProgramBuilder builder;
  const auto one_side = [&](double shift) {
    int place = builder.add(Op::add, builder.input(axis), builder.constant(shift));
    // Beyond the lower end lies the upper one of a ring, and otherwise nothing.
    const int beyond = builder.add(Op::less, place, builder.constant(low));
    place = builder.add(Op::where, beyond, builder.constant(periodic ? high - nudge : low + nudge),
                        place);
    place = builder.add(Op::min, place, builder.constant(high - nudge));
    std::vector<int> plain;
    std::vector<int> nudged;
    for (const Node& node : formula.nodes) {
      const auto copy = [&](const std::vector<int>& places) {
        Node other = node;
        for (int j = 0; j < node.arity(); ++j) other.operands[j] = places[node.operands[j]];
        return builder.add(other);
      };
      nudged.push_back(node.op == Op::input && node.operands[0] == axis ? place : copy(nudged));
      plain.push_back(cuts(node) ? nudged.back() : copy(plain));
    }
    return plain.back();
  };
  const int before = one_side(-nudge);
  const int after = one_side(nudge);
  const int zero = builder.constant(0);
  const int forwards = builder.add(Op::max, zero, builder.add(Op::min, before, after));
  const int backwards = builder.add(Op::min, zero, builder.add(Op::max, before, after));
  return builder.finish(builder.add(Op::add, forwards, backwards));
}

}  // namespace

TransportEquation::TransportEquation(const std::vector<Kernel>& kernels, Index species,
                                     const Domain& domain, const ModelOptions& options,
                                     const Execution& execution)
    : Equation(domain), reconstruction_(options.order, options.limiter, domain.grid) {
  double reach = 0;
  for (const Kernel& kernel : kernels) {
    kernels_.push_back(std::make_shared<KernelWeights>(kernel, domain, options, execution));
    reach = std::max(reach, reach_along(domain.grid.first_axis(), kernels_.back()->terms) + 1);
  }
  layout_.fields.resize(species, "u");
  traits_.tolerance = options.tolerance;
  traits_.reach = reach + static_cast<double>(1 + reconstruction_.halo());
  traits_.wave_rate_varies = true;
  traits_.has_maximum_principle = false;
  traits_.stability_margin = 1 + reconstruction_.steepness() / 2;
}

std::shared_ptr<TransportEquation> TransportEquation::with_laws(Laws laws) const {
  auto copy = std::make_shared<TransportEquation>(*this);
  if (std::ssize(laws.species) != layout_.field_count()) refuse("each species needs its laws");
  for (Species& species : laws.species) {
    if (is_sampled(species.outside)) copy->traits_.max_step_fraction = cautious_step_fraction;
    for (int a = domain_.grid.first_axis(); a < 3; ++a) {
      Velocity& velocity = species.velocity[a];
      if (velocity.time_proxy) copy->traits_.max_step_fraction = cautious_step_fraction;
      if (!velocity.formula) continue;
      velocity.formula = std::make_shared<Program>(
          with_slower_side(*velocity.formula, whole(), a, domain_.boundary.periodic(a)));
    }
  }
  for (const auto& [sum, derivative] : laws.averages) {
    const KernelWeights& weights = kernel(laws.sums[sum].kernel);
    AverageNorms& norms = copy->norms_.emplace_back(AverageNorms{weights.size(derivative)});
    for (int a = domain_.grid.first_axis(); a < 3; ++a)
      norms.responses[a] = weights.response(a, derivative);
  }
  for (std::size_t k = 0; k < laws.species.size(); ++k) {
    if (!laws.species[k].name.empty()) copy->layout_.fields[k] = laws.species[k].name;
  }
  copy->laws_ = std::make_shared<Laws>(std::move(laws));
  return copy;
}

std::unique_ptr<Scheme> TransportEquation::scheme(const Fitting& fitting) const {
  if (!laws_) refuse("the equation has no laws yet");
  return std::make_unique<TransportScheme>(*this, fitting);
}

std::shared_ptr<Equation> TransportEquation::on(const Domain& slab) const {
  auto copy = std::make_shared<TransportEquation>(*this);
  copy->domain_ = slab;
  return copy;
}

std::vector<Forcing> TransportEquation::forcings() const {
  std::vector<Forcing> all;
  for (Index k = 0; k < layout_.field_count(); ++k) {
    const Species& species = laws_->species[k];
    list_forcings(domain_, species.outside, all);
    for (int a = domain_.grid.first_axis(); a < 3; ++a) {
      const Velocity& velocity = species.velocity[a];
      const std::string name = name_of_velocity(k, a);
      if (velocity.time_proxy) all.push_back({.name = name, .opaque = velocity.time_proxy});
      if (!velocity.formula) continue;
      add_forcings(*velocity.formula, whole(), name, all);
      // Its parts of t alone then say all.
      if (!all.empty() && all.back().name == name && all.back().placement &&
          keeps_time_apart(*velocity.formula) && only_switches(*velocity.formula))
        all.pop_back();
    }
  }
  for (const GivenArray& array : laws_->arrays) {
    if (array.time_proxy) all.push_back({"a parameter", array.time_proxy});
  }
  return all;
}

Interval TransportEquation::implied(double t, Index field, const Execution& execution) const {
  Outside unused;
  return SideValues(domain_, laws_->species[field].outside, execution).write(t, unused);
}

Interval TransportEquation::limits(Interval range, Index field) const {
  return zeros_around(laws_->species[field].mobility, range);
}

const double* TransportEquation::open_cells() const {
  if (!laws_ || !laws_->open) return nullptr;
  const Index first_own = domain_.first_row + domain_.own.origin[domain_.grid.first_axis()];
  return laws_->open.get() + first_own * domain_.grid.strides()[domain_.grid.first_axis()];
}

double TransportEquation::work_bytes() const {
  const Domain padded = padded_domain(domain_);
  double bytes = 0;
  const auto add = [&](const KernelWeights& weights) {
    bytes += estimated_bytes(weights.engine, {.domain = padded,
                                              .terms = weights.terms,
                                              .weight_bytes = weights.bytes,
                                              .shared_by = std::ssize(kernels_)}) +
             16.0 * static_cast<double>(padded.grid.cells());
  };
  for (std::size_t k = 0; k < (laws_ ? laws_->sums.size() : kernels_.size()); ++k)
    add(*kernels_[laws_ ? laws_->sums[k].kernel : k]);
  return bytes;
}

Domain TransportEquation::domain_of(Index species) const {
  Domain domain = domain_;
  domain.boundary = laws_->species[species].boundary;
  return domain;
}

std::string TransportEquation::name_of_velocity(Index species, int axis) const {
  const std::string& name = laws_->species[species].name;
  std::string text = "the velocity" + (name.empty() ? "" : " of " + name);
  if (domain_.grid.dimension() > 1)
    text += text_of(" along ", "xyz"[axis - domain_.grid.first_axis()]);
  return text;
}

}  // namespace upwindx
