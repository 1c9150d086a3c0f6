#pragma once

// The coefficient k ≥ 0 of u_t + div(k f(u)) = 0, on all the cells that a process holds.

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "fields/follower.hpp"
#include "mesh/factors.hpp"
#include "support/errors.hpp"

namespace upwindx {

/// As the `Peers` of a run, of which only the maxima are used.
using Joiner = std::function<void(std::span<double> unused, std::span<double> maxima)>;

/// Warnings, by their kind.
using Remarks = std::map<std::string, std::string>;

/// It is immutable, so threads may share one.
class Coefficient {
 public:
  /// Some consecutive rows. A halo that wraps round needs more than one such piece.
  struct Rows {
    std::shared_ptr<const Source> source;
    Index count;
    /// Null, or what the averages of k hide: those of k², and something that is positive in the
    /// cells that are closed.
    std::shared_ptr<const Source> squares;
    std::shared_ptr<const Source> zeros;
  };
  struct Use {
    bool roots;          ///< whether the factors are √k
    double least_width;  ///< mass passes an obstacle that is thinner than this
  };

  Coefficient(std::vector<Rows> rows, const Domain& domain, Use use, double start,
              const Joiner& peers, const Execution& execution);

  bool is_steady() const { return steady_ != nullptr; }
  /// Whether it stays the same between jumps in t.
  bool only_switches() const { return is_steady() || rows_.front().source->traits().switches; }
  /// Of k at the start, over all processes. It is not looked for if k varies, and has its root
  /// taken.
  Interval first_range() const { return first_range_; }
  void list_forcings(std::vector<Forcing>& all) const;

 private:
  friend class CoefficientValues;

  Domain domain_;
  Use use_;
  std::vector<Rows> rows_;
  Interval first_range_;
  /// These take the place of the pieces, if k does not depend on t.
  std::shared_ptr<const CellFactors> steady_;
  Remarks remarks_;
};

/// One run's values of a coefficient, or of 1 if there is none. They are worked out again only when
/// it changes.
class CoefficientValues {
 public:
  /// The coefficient may be null, and must outlive it.
  CoefficientValues(const Coefficient* coefficient, const Domain& domain,
                    const Execution& execution);

  /// The factors are always the same object.
  const CellFactors& at(double t);
  const CellFactors& factors() const { return *factors_; }
  /// k, given a factor.
  double value_of(double factor) const;
  /// The largest k among the present values.
  double largest() const { return value_of(factors_->range().high); }
  /// Warns of what is amiss with the present values. If k drifts, that is looked into only when it
  /// is to be done thoroughly.
  void inspect(bool thoroughly, const Warn& warn);

 private:
  friend class Coefficient;
  using Followers = std::vector<std::unique_ptr<Follower>>;

  Followers follow(std::shared_ptr<const Source> Coefficient::Rows::* quantity) const;
  Interval write(const Followers& followers, double* values) const;
  void settle(std::span<double> k, Interval range) const;
  Remarks find_remarks() const;

  const Coefficient* coefficient_;
  Execution execution_;
  std::shared_ptr<CellFactors> own_;
  std::shared_ptr<const CellFactors> factors_;
  bool uniform_ = false;
  Followers values_;
  Followers zeros_;
  Buffer closed_;
  double time_ = 0;
  Index inspected_ = 0;  ///< the version of the factors
};

}  // namespace upwindx
