#pragma once

#include <vector>

#include "formula/forcing.hpp"

namespace upwindx {

/// A function of t that can only be sampled, as a broken line. The samples are less than 1e-5 of
/// the run apart, and closer where it bends; each jump is found to the last bit. The line depends
/// only on the run's start and end, not on earlier calls.
class FunctionScan {
 public:
  FunctionScan(const Forcing& forcing, double start) : forcing_(forcing), start_(start) {}

  /// The line from `from` on, for a run up to `end`.
  Table up_to(double end, double from);
  /// Of all samples.
  Interval range() const;
  /// How far the line may be from the function at those times.
  double error(Interval times) const;
  /// Whether it was too irregular to follow.
  bool gave_up() const { return !parts_.empty() && parts_.back().gave_up; }

 private:
  struct Part {
    std::vector<double> times;
    std::vector<double> values;
    Interval range;
    double error = 0;
    bool gave_up = false;
  };

  double first_time(Index part) const;
  Index part_at(double t) const;
  std::vector<double> sample(std::span<const double> times) const;
  Part scan(double from, double to) const;
  bool refine(Part& part, double tolerance) const;

  const Forcing& forcing_;
  double start_;
  double spacing_ = 0;
  std::vector<Part> parts_;
};

}  // namespace upwindx
