#pragma once

// The bases of an equation and a scheme that add something to another, and pass on the rest.

#include <memory>
#include <utility>

#include "equations/equation.hpp"

namespace upwindx {

class WrappingScheme : public Scheme {
 public:
  explicit WrappingScheme(std::unique_ptr<Scheme> inner) : inner_(std::move(inner)) {
    transport_rate = inner_->transport_rate;
  }

  double flux(int axis, double u) const override { return inner_->flux(axis, u); }
  double pace(double t) const override { return inner_->pace(t); }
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
  Interval implied(double t, const Execution& execution) const override {
    return inner_->implied(t, execution);
  }
  Interval limits(Interval range) const override { return inner_->limits(range); }
  double work_bytes() const override { return inner_->work_bytes(); }

 protected:
  std::shared_ptr<const Equation> inner_;
};

}  // namespace upwindx
