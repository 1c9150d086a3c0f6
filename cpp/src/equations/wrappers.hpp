#pragma once

// A term is an equation that adds something to another, and passes on the rest.

#include <memory>
#include <utility>

#include "equations/abilities.hpp"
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
  WaveRate wave_rate(double t, const double* fields) const override {
    return inner_->wave_rate(t, fields);
  }
  void inspect(const Inspection& now) const override { inner_->inspect(now); }
  const Scheme* inner() const override { return inner_.get(); }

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
  const Equation* inner() const override { return inner_.get(); }
  double work_bytes() const override { return inner_->work_bytes(); }

 protected:
  std::shared_ptr<const Equation> inner_;
};

}  // namespace upwindx
