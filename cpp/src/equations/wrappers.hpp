#pragma once

// Equations that add something to another, and pass on the rest.

#include <memory>
#include <utility>

#include "equations/equation.hpp"
#include "fields/sides.hpp"

namespace upwindx {

/// The source covers the own cells of that field. The slabs of the result have none.
std::shared_ptr<Equation> with_source(std::shared_ptr<const Equation> equation,
                                      std::shared_ptr<const Source> source, Index field = 0);

/// The equation's own boundary must be outflow on those sides. A source goes on top of the result.
std::shared_ptr<Equation> with_profiles(std::shared_ptr<const Equation> equation,
                                        Profiles profiles);

class WrappingScheme : public Scheme {
 public:
  explicit WrappingScheme(std::unique_ptr<Scheme> inner) : inner_(std::move(inner)) {
    transport_rate = inner_->transport_rate;
    needs_short_steps = inner_->needs_short_steps;
  }

  double flux(int axis, double u) const override { return inner_->flux(axis, u); }
  Pace pace(double t, const double* fields) const override { return inner_->pace(t, fields); }
  const CellInputs* inputs(double t, const double* fields) const override {
    return inner_->inputs(t, fields);
  }
  void report_reaction(double t, const double* fields, StageReport& report) const override {
    inner_->report_reaction(t, fields, report);
  }
  void inspect(double t, const double* u, bool thoroughly, const Warn& warn) const override {
    inner_->inspect(t, u, thoroughly, warn);
  }

 protected:
  std::unique_ptr<Scheme> inner_;
};

/// Its slabs are those of the inner equation.
class WrappingEquation : public Equation {
 public:
  explicit WrappingEquation(std::shared_ptr<const Equation> inner)
      : Equation(*inner), inner_(std::move(inner)) {}

  std::vector<Forcing> forcings() const override { return inner_->forcings(); }
  std::shared_ptr<Equation> on(const Domain& slab) const override { return inner_->on(slab); }
  Interval implied(double t, Index field, const Execution& execution) const override {
    return inner_->implied(t, field, execution);
  }
  Interval limits(Interval range, Index field) const override {
    return inner_->limits(range, field);
  }
  Interval with_peaks(const double* u, Interval range, const Execution& execution) const override {
    return inner_->with_peaks(u, range, execution);
  }
  const double* open_cells() const override { return inner_->open_cells(); }
  double work_bytes() const override { return inner_->work_bytes(); }

 protected:
  std::shared_ptr<const Equation> inner_;
};

}  // namespace upwindx
