#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "upwindx/solve.hpp"

namespace upwindx {

/// All that decides the rest of a run, besides u and the output times to come.
struct Position {
  double start = 0;  ///< the time of the initial data
  double time = 0;
  std::int64_t steps = 0;
  Interval range;          ///< the values on which the flux is fitted and the step bounded
  double origin = 0;       ///< the time at which the present series of equal steps began
  std::int64_t taken = 0;  ///< its steps so far; 0 at an output time
  /// The mass that has come in through the side x-, or the way that the rear vehicle of a
  /// Lagrangian model has gone.
  double passed = 0;
};

/// The position of the initial data u0.
Position start_at(std::span<const double> u0, double time, const Execution& execution = {});

/// A time integration that can be paused. A new run from its position and its u, on any number of
/// threads, goes on to the same bits. No frame depends on the output times after it.
class Run {
 public:
  /// The model must outlive the run. `options.on_frame` is not used. The slabs of a model must all
  /// start from one position, with their halos filled.
  Run(const Model& model, SolveOptions options, const Position& position);
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  ~Run();

  const Position& position() const;
  /// Throws if the flux or the step cannot serve up to the last of the increasing `times`. Returns
  /// the steps that it takes to meet them all, which is an estimate if the range can still grow.
  std::int64_t plan(std::span<const double> times);
  /// Steps from the values in `from` towards the time `end`, and leaves the result in `to`, which
  /// may be the same array. Returns false if it was paused first: then call it with the same `end`.
  bool advance(std::span<const double> from, std::span<double> to, double end);
  /// Makes `advance` return after its present step. It may be called from `options.progress`.
  void pause();

 private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace upwindx
