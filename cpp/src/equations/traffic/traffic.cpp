#include "equations/traffic/traffic.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "equations/traffic/scheme.hpp"
#include "support/errors.hpp"

namespace upwindx {

TrafficEquation::TrafficEquation(Traffic traffic, const Filter& filter, const Domain& domain,
                                 const ModelOptions& options, const Execution& execution)
    : FilteredEquation(filter, Measure::axes(1), domain, options, execution),
      traffic_(std::move(traffic)),
      weights_(std::make_shared<FaceWeights>(*discretization_, domain, options.tolerance)) {
  if (traffic_.speed.dimension() != 1) refuse("a speed law has one component");
  // A cell's upper face looks one cell further than its lower one.
  traits_.reach = reach_along(2, average().terms) +
                  static_cast<double>(1 + discretization().reconstruction().halo());
  // Vehicles cross a cell at their own speed, however far the drivers look.
  traits_.sharpness = carries() ? 1 : discretization().sharpness(domain.grid);
  if (traffic_.kind != Traffic::Kind::speed) coefficient_use_.least_width = 0;
  if (!carries() && traits_.is_flux_corrected) refuse("a platoon has orders 1 and 2");
  weigh_nodes(options, execution);
  if (!is_uneven()) return;
  if (!carries())
    refuse("a platoon has no walls or prescribed flows; give the spacing at its ends");
  jam_ = find_jam(traffic_.speed);
  if (needs_jam() && jam_.densest == infinity)
    refuse("a wall ahead or a prescribed flow needs a speed that falls to 0 with the density");
}

bool TrafficEquation::needs_jam() const {
  return domain_.boundary.has(Side::Kind::flow) ||
         domain_.boundary.side(2, 1).kind == Side::Kind::wall;
}

Interval TrafficEquation::implied(double, Index, const Execution&) const {
  Interval values;
  if (needs_jam()) values.include(jam_.densest);
  if (domain_.boundary.has(Side::Kind::flow) ||
      domain_.boundary.side(2, 0).kind == Side::Kind::wall)
    values.include(0);
  return values;
}

Interval TrafficEquation::limits(Interval range, Index field) const {
  const bool is_level =
      coefficient_ && coefficient_->is_steady() && coefficient_->first_range().width() == 0;
  if (!is_uneven() || (is_level && !domain_.boundary.has(Side::Kind::wall)))
    return Equation::limits(range, field);
  return {0, jam_.limit};
}

Domain TrafficEquation::road() const {
  std::vector sides{domain_.boundary.side(2, 0), domain_.boundary.side(2, 1)};
  for (Side& side : sides) {
    if (side.kind == Side::Kind::wall || (side.kind == Side::Kind::flow && &side == &sides.back()))
      side = Side::constant(0);
  }
  Domain road = domain_;
  road.boundary = Boundary(sides);
  return road;
}

ConvolutionSetup TrafficEquation::average() const {
  ConvolutionSetup found{
      .domain = road(), .terms = weights_->terms(), .weight_bytes = weights_->bytes()};
  found.domain.own = {{}, domain_.grid.shape()};  // the own cells need the faces on both sides
  return found;
}

std::unique_ptr<Scheme> TrafficEquation::scheme(const Fitting& fitting) const {
  return std::make_unique<TrafficScheme>(*this, fitting.ranges.front(), fitting.execution);
}

std::shared_ptr<Equation> TrafficEquation::on(const Domain& slab) const {
  auto copy = std::make_shared<TrafficEquation>(*this);
  copy->domain_ = slab;
  return copy;
}

double TrafficEquation::work_bytes() const {
  return estimated_bytes(discretization().engine(), average()) + correction_bytes() +
         (coefficient_ ? 40.0 : 8.0) * static_cast<double>(size());
}

void TrafficEquation::averages_ahead(std::span<const double> u, double t,
                                     std::span<double> averages, const Execution& execution) const {
  if (averages.size() != u.size() + 1) refuse("averages need room for one at each face");
  Instant at{t};
  const TrafficScheme scheme(*this, ranges_at(u, t, at.outside.values, execution).front(),
                             execution);
  write_averages(scheme, at, u.data(), averages, execution);
}

}  // namespace upwindx
