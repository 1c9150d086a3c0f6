#pragma once

// Sums of convolutions, with weights of either sign. They know grids and boundaries, but nothing of
// what is convolved: the fields are written a box at a time, as functions of one grid array.

#include <functional>
#include <memory>
#include <vector>

#include "filter/weights.hpp"
#include "mesh/factors.hpp"
#include "mesh/patch.hpp"
#include "mesh/update.hpp"
#include "upwindx/engine.hpp"
#include "upwindx/execution.hpp"

namespace upwindx {

/// Takes a field s to total s_i + Σ_j w_j (s_{i+j} - s_i). In this form a constant stays one.
struct Term {
  /// The w_j. The recursive engine takes one share with a recurrence, and the others take taps.
  std::vector<Share> shares;
  double total = 0;
  /// The cells around each one that its value of the field depends on.
  Reach margin{};
  /// Which of three costly arrays the field is made from. Terms that agree gain by sharing a patch.
  Axes needs{};
  /// In 1D, for a recurrence: it gives the differences w_{j-1} - w_j, and `total` is the sum of all
  /// w_j. This holds for all terms of a convolution, or for none.
  bool from_differences = false;
};

/// One thread's patch of the grid array, which makes the fields from it. Field k is that of term k.
class FieldPatch : public Patch {
 public:
  using Patch::Patch;
  virtual ~FieldPatch() = default;

  /// On a box with padded rows. The patch holds it, and the term's margin around it.
  virtual void write(Index /*field*/, const Box& box, double* target) { copy(box, target); }
  /// For a field and the next, which may cost less together.
  virtual void write_two(Index field, const Box& box, double* first, double* second) {
    write(field, box, first);
    write(field + 1, box, second);
  }
  /// In 1D: the same as `write`, but it may give values that it already holds, in place of `room`.
  virtual const double* view(Index field, const Box& box, double* room) {
    write(field, box, room);
    return room;
  }
  /// In 1D: a field that looks behind and one that looks ahead on all of the patch, if they are
  /// that simple. Either may be -1, for 0.
  virtual std::optional<ParabolaScan> halves(std::array<Index, 2> /*fields*/) { return {}; }
  /// False only if the field is constant wherever the grid array is within that range.
  virtual bool varies(Index /*field*/, Interval range) const { return range.width() > 0; }
};

/// To the direct engine, writing a pair of fields costs about as much as this many taps of each.
inline constexpr double taps_per_field = 15;

struct ConvolutionSetup {
  Domain domain;
  std::vector<Term> terms;
  /// Makes a patch with room for that many cells. By default each field is the grid array itself.
  std::function<std::unique_ptr<FieldPatch>(Index capacity)> make_patch = [](Index capacity) {
    return std::make_unique<FieldPatch>(capacity);
  };
  /// The memory of the weights, which counts against the engine's limit.
  double weight_bytes = 0;
  /// For the direct engine: if not null, each difference is multiplied by the factor of the cell
  /// that its tap reaches.
  const CellFactors* factors = nullptr;
  /// If not 0: so many convolutions share the memory of one grid array and 160 MB.
  Index shared_by = 0;
};

/// The weights that it is made from must outlive it.
class Convolution {
 public:
  Convolution() = default;
  Convolution(const Convolution&) = delete;
  Convolution& operator=(const Convolution&) = delete;
  virtual ~Convolution() = default;

  /// Hands the sum of the terms to the receiver, on at least the cells that the domain computes.
  virtual void apply(const double* u, const Outside& outside, const Receiver& receiver) = 0;
  /// Whether the receiver may overwrite u, which saves an array and some memory traffic.
  virtual bool works_in_place() const { return false; }
};

std::unique_ptr<Convolution> make_convolution(EngineKind engine, const ConvolutionSetup& setup,
                                              const Execution& execution);

/// Hands each term of one grid array to a receiver of its own.
using ConvolutionsApart =
    std::function<void(const double* u, const Outside&, std::span<const Receiver* const>)>;
/// By FFT, with one forward transform for all terms. It is empty where that would save no time or
/// take too much memory.
ConvolutionsApart share_forward_transform(const ConvolutionSetup& setup,
                                          const Execution& execution);

/// Nanoseconds for each cell on one core, by a model that is fitted to `make bench SECTIONS=auto`.
/// Its constants are fixed, so that a choice by it is the same on every run and every machine.
double estimated_cost(EngineKind engine, const ConvolutionSetup& setup);
/// An upper estimate of the memory that it allocates.
double estimated_bytes(EngineKind engine, const ConvolutionSetup& setup);
/// The farthest cell along an axis whose field counts; the margins come on top.
double reach_along(int axis, std::span<const Term> terms);

/// The transpose of one term, as a map from its field's values on the grid to the sum. Values that
/// the boundary prescribes are constants, so they take no part.
class Transpose {
 public:
  /// `shared_by` is as for a convolution.
  Transpose(EngineKind engine, const Domain& domain, Term term, const Execution& execution,
            Index shared_by = 0);

  void apply(const double* y, double* x);

 private:
  Domain domain_;
  Term term_;
  Reach padding_;  ///< the cells beyond outflow sides, which stand for the edge cells
  Domain zeros_around_;
  Domain padded_;
  Buffer in_;
  Buffer out_;
  std::unique_ptr<Convolution> mirrored_;
};

}  // namespace upwindx
