#pragma once

#include <memory>

#include "box.hpp"
#include "patch.hpp"
#include "upwindx/model.hpp"

namespace upwindx {

/// What becomes of the rate L: out = base + weight (start + step L - base), or out = L if there is
/// no base. `out` may be `base` or `start`.
struct Update {
  double* out;
  const double* base = nullptr;
  const double* start = nullptr;
  double step = 1;
  double weight = 1;

  /// Applies it to a box of the grid, given L in an array of that extent which starts there.
  void write(const Grid& grid, const Box& box, const double* rates, const Index3& extent) const;
  void write(const Grid& grid, const Box& box, const double* rates) const {
    write(grid, box, rates, padded(box.extent));
  }
  /// The update that adds a further term of L, once this one has been applied.
  Update further() const { return {out, out, out, step * weight, 1}; }
};

/// Evaluates the rate of the scheme. The model and flux that it is made from must outlive it.
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  virtual void apply(const double* v, const Ghosts& ghosts, const Update& update) = 0;
  /// Whether update.out may be v, which saves an array and some memory traffic.
  virtual bool works_in_place() const { return false; }
  /// For traffic, in the last call: the flow through the first face, or that vehicle's speed.
  virtual double passing() const { return 0; }
};

/// The cells that an engine must write. A slab's halo is replaced after each stage, but the traffic
/// models sum the rates over it first.
Box wanted_cells(const Model& model);

/// Sums the taps, tile by tile.
std::unique_ptr<Engine> direct_engine(const Model& model, const SplitFlux& flux,
                                      const Execution& execution);
/// Runs a recurrence along each grid line.
std::unique_ptr<Engine> recursive_engine(const Model& model, const SplitFlux& flux,
                                         const Execution& execution);
/// Convolves overlapping tiles by Fourier transforms.
std::unique_ptr<Engine> fft_engine(const Model& model, const SplitFlux& flux,
                                   const Execution& execution);

/// The model's engine, for values in `range`.
std::unique_ptr<Engine> make_engine(const Model& model, const SplitFlux& flux, Interval range,
                                    const Execution& execution);

}  // namespace upwindx
