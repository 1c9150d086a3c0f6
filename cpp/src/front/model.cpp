// Model, as it was released, in terms of equations.

#include "upwindx/model.hpp"

#include <utility>

#include "analysis/entropy.hpp"
#include "equations/traffic/traffic.hpp"
#include "equations/upwind/upwind.hpp"
#include "equations/wrappers.hpp"
#include "fields/kinds.hpp"
#include "parallel/slab.hpp"
#include "support/errors.hpp"
#include "upwindx/diagnostics.hpp"

namespace upwindx {

Model::Model(Flux flux, std::shared_ptr<const FilteredEquation> equation)
    : flux_(std::move(flux)),
      discretization_(equation, &equation->discretization()),
      sourceless_(equation),
      equation_(std::move(equation)) {}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the signature is released.
Model::Model(Flux flux, const Filter& filter, const Grid& grid, const Measure& measure,
             Boundary boundary, const ModelOptions& options, const Execution& execution)
    : Model(flux,
            std::make_shared<UpwindEquation>(
                flux, filter, measure, Domain{grid, std::move(boundary)}, options, execution)) {}

Model::Model(const Traffic& traffic, const Filter& filter, const Grid& grid, Boundary boundary,
             const ModelOptions& options, const Execution& execution)
    : Model(traffic.speed,
            std::make_shared<TrafficEquation>(traffic, filter, Domain{grid, std::move(boundary)},
                                              options, execution)) {}

Model Model::with_source(SourceSum source) const {
  Model model = *this;
  model.source_ = std::make_shared<const SourceSum>(std::move(source));
  model.equation_ =
      upwindx::with_source(sourceless_, called_source(model.source_, own_cells().count));
  return model;
}

Slab Model::slab(Stretch rows, const std::string& method) const {
  return find_slab(*equation_, rows, find_method(method));
}

Model Model::part(const Slab& slab) const {
  Model model = *this;
  model.equation_ = model.sourceless_ = on_slab(*equation_, slab);
  model.slab_ = slab;
  model.source_.reset();
  return model;
}

const Traffic* Model::traffic() const {
  const auto* equation = dynamic_cast<const TrafficEquation*>(sourceless_.get());
  return equation == nullptr ? nullptr : &equation->traffic();
}

Stretch Model::own_cells() const { return equation_->domain().own_cells(); }
double Model::tolerance() const { return equation_->traits().tolerance; }
double Model::sharpness() const { return equation_->traits().sharpness; }
const Grid& Model::grid() const { return equation_->domain().grid; }
const Boundary& Model::boundary() const { return equation_->domain().boundary; }
double Model::engine_bytes() const { return equation_->work_bytes(); }
EngineKind Model::engine() const { return discretization_->engine(); }
int Model::order() const { return discretization_->reconstruction().order(); }
Limiter Model::limiter() const { return discretization_->reconstruction().limiter(); }
double Model::steepness() const { return discretization_->reconstruction().steepness(); }
double Model::slope_cap() const { return discretization_->reconstruction().slope_cap(); }
const std::vector<Ray>& Model::rays() const { return discretization_->rays(); }
const Recurrences& Model::recurrences() const { return discretization_->recurrences(); }

void Model::rhs(std::span<const double> u, double t, std::span<double> rate,
                const Execution& execution) const {
  equation_->rhs(u, t, rate, execution);
}

double Model::max_time_step(std::span<const double> u, const Execution& execution) const {
  return equation_->max_time_step(u, execution);
}

void Model::averages_ahead(std::span<const double> u, double t, std::span<double> averages,
                           const Execution& execution) const {
  const auto* equation = dynamic_cast<const TrafficEquation*>(sourceless_.get());
  if (equation == nullptr) refuse("averages need a traffic model");
  equation->averages_ahead(u, t, averages, execution);
}

Interval Model::values_at(std::span<const double> u, double t, Ghosts& ghosts,
                          const Execution& execution) const {
  return equation_->ranges_at(u, t, ghosts, execution).front();
}

SplitFlux Model::split_flux(Interval range, const Execution& execution) const {
  return {flux_.fit(range, tolerance()), discretization_->normals(), execution};
}

void entropy_balance(const Model& model, const Function& entropy, std::span<const double> u,
                     double t, std::span<double> flux_term, std::span<double> dissipation,
                     const Execution& execution) {
  entropy_balance(equation_of(model), entropy, u, t, flux_term, dissipation, execution);
}

}  // namespace upwindx
