#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>

namespace upwindx {

struct Position;

/// Joins the runs of the slabs of a model. All of them call it together. It fills the halo of u,
/// unless that is empty, and replaces each of `maxima` by the largest among the processes.
using Peers = std::function<void(std::span<double> u, std::span<double> maxima)>;

struct SolveOptions {
  std::string method = "ssprk3";
  /// The step. The last one before each output time, or jump of the forcing, is shortened to meet
  /// it.
  std::optional<double> dt;
  /// The step as a fraction of the method's bound. With neither, it is chosen for accuracy.
  std::optional<double> cfl;
  /// 0 takes OpenMP's default, within any quota on CPU time.
  int threads = 0;
  /// Called about 20 times a second with the time reached. It may throw to cancel.
  std::function<void(double t)> progress;
  /// Called when a frame is complete, the first one too.
  std::function<void(std::size_t frame, const Position& position)> on_frame;
  /// For a model on a slab. Its arrays then include the halo, which need not be filled in u0.
  Peers peers;
  /// Takes each warning, such as that of a `dt` too long for the forcing. By default it goes to
  /// standard error.
  std::function<void(const std::string& message)> warn;
};

/// The most grid arrays that solve allocates for a method.
int work_arrays(const std::string& method);

}  // namespace upwindx
