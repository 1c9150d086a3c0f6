#pragma once

// Where steps must end, and how long they may be, to follow an equation's forcing. Each answer
// depends only on the run's start, its next output time and the question, so a restart gets the
// same.

#include <memory>
#include <vector>

#include "time/pattern.hpp"
#include "time/schedule.hpp"
#include "time/signal.hpp"

namespace upwindx {

class Timeline {
 public:
  /// With a `fixed` step it is far more lenient, since it then only serves to warn.
  Timeline(std::vector<Forcing> forcings, double start, const Method& method, bool fixed,
           Warn warn);

  /// The other functions then serve from `from` on, up to the output time `end`.
  void cover(double end, double from);

  /// A stretch of time in which no forcing jumps or has a sharp corner.
  struct Segment {
    double stop;
    /// The times at which to sample it. They keep clear of a jump at either end.
    Interval clock;
    const Signal* closed_by = nullptr;  ///< the forcing that jumps or bends at its end, if any
  };
  /// For steps of about that length.
  Segment segment(double from, double step);

  /// The first of some steps that is too long, or `last`. `culprit` then names the forcing.
  Index first_too_long(const Schedule& steps, Index first, Index last, const Segment& segment,
                       const Scheme& scheme, Interval range);
  /// Some that they take, up to the output time.
  Interval boundary_values();
  const std::string& culprit() const { return *culprit_; }

 private:
  double margin_at(double t) const;

  std::vector<Forcing> forcings_;
  Interval run_;
  bool fixed_;
  Warn warn_;
  std::vector<std::unique_ptr<Signal>> signals_;
  std::vector<Pattern> patterns_;
  const std::string* culprit_ = nullptr;
};

}  // namespace upwindx
