#pragma once

// What an equation or a scheme may be able to do. It says so by inheriting the interface.

#include <optional>

#include "equations/equation.hpp"

namespace upwindx {

/// For what still holds when a term is added: that of the outermost layer which has it, or null.
template <class Ability, class Layer>
const Ability* find_ability(const Layer& outermost) {
  const auto* own = dynamic_cast<const Ability*>(&outermost);
  if (own != nullptr || outermost.inner() == nullptr) return own;
  return find_ability<Ability>(*outermost.inner());
}

/// Of an equation whose range must hold the crests between the cell averages.
struct FindsPeaks {
  virtual ~FindsPeaks() = default;
  /// The range that it keeps, from these data with that range.
  virtual Interval with_peaks(const double* u, Interval range, const Execution&) const = 0;
};

/// Of an equation with cells on which no term may act.
struct HasObstacles {
  virtual ~HasObstacles() = default;
  /// For each own cell, 0 in an obstacle and otherwise 1. Null if it has none.
  virtual const double* open_cells() const = 0;
};

/// As that, for any equation.
const double* open_cells_of(const Equation& equation);

/// Of a scheme with a source.
struct Reaction {
  virtual ~Reaction() = default;
  /// Adds the reaction rate and the sensitivity in that state. Throws if s is not finite there.
  virtual void report_reaction(double t, const double* fields, StageReport& report) const = 0;
  /// The range of s over the own cells if u has that value in all, as far as s depends on u alone.
  virtual Interval source_at(double t, double u) const = 0;
  /// The largest |∂s/∂u| for any u in the ranges, as far as s depends on u alone.
  virtual double steepest_reaction(double t) const = 0;
};

/// As that, for any scheme.
void report_reaction(const Scheme& scheme, double t, const double* fields, StageReport& report);

/// Of a scheme with values that a source may use, beside its own field.
struct ProvidesInputs {
  virtual ~ProvidesInputs() = default;
  /// In that state, or if it is null, in the last stage.
  virtual const CellInputs* inputs(double t, const double* fields) const = 0;
};

// The others are lost when a term is added, unless that term has them too.

/// Of an equation with more cells than its obstacles that nothing enters or leaves in a whole run.
struct SealsCells {
  virtual ~SealsCells() = default;
  /// Counted among the own cells. Nothing if no process has any.
  virtual std::optional<std::vector<Index>> sealed_cells() const = 0;
};

/// As that, for any equation.
std::optional<std::vector<Index>> sealed_cells_of(const Equation& equation);

/// Of an equation that is faster with its last axis and its longest exchanged.
struct SwapsAxes {
  virtual ~SwapsAxes() = default;
  /// Null if its rows are long enough as they are.
  virtual const Equation* swapped() const = 0;
};

/// Of an equation that can take several whole steps on each box of cells, and so needs more halo.
struct FusesSteps {
  virtual ~FusesSteps() = default;
  /// The steps that it takes at once on a large grid, or 0.
  virtual Index fused_depth(const Method& method) const = 0;
};

/// Of its scheme.
struct MakesFusedStepper {
  virtual ~MakesFusedStepper() = default;
  /// It adds the source, which is uniform or null. Null if these steps cannot be fused.
  virtual std::unique_ptr<Stepper> fused_stepper(const Method& method, const Execution& execution,
                                                 const Source* source) const = 0;
};

/// As that, for any scheme.
std::unique_ptr<Stepper> fused_stepper_of(const Scheme& scheme, const Method& method,
                                          const Execution& execution,
                                          const Source* source = nullptr);

}  // namespace upwindx
