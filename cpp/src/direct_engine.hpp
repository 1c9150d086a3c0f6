#pragma once

#include <array>
#include <vector>

#include "buffer.hpp"
#include "flux_tables.hpp"
#include "stencil.hpp"
#include "team.hpp"
#include "upwindx/model.hpp"

namespace upwindx {

/// What becomes of the rate L(v): out = base + weight (v + step L(v) - base), or out = L(v) if
/// there is no base. `out` may be `base`, but not v.
struct Update {
  double* out;
  const double* base = nullptr;
  double step = 0;
  double weight = 1;
};

/// Evaluates the scheme as a sum over taps, tile by tile. The model and flux must outlive it.
class DirectEngine {
 public:
  DirectEngine(const Model& model, const SplitFlux& flux, const Execution& execution);

  void apply(const double* v, const Ghosts& ghosts, const Update& update);

 private:
  /// u and f(u) on the cells that a tile sees through some offsets.
  struct Patch {
    Buffer u;
    std::array<Buffer, 3> f;
    Index3 low{};
    Index3 extent{};
    Interval range;
  };
  /// A part of a tile, and the range of the values that its taps can see.
  struct Pane {
    Index3 origin;
    Index3 extent;
    Interval range;
  };
  struct Scratch {
    std::vector<Pane> panes;
    Patch window;
    Patch center;
    Buffer part;
    Buffer center_part;
    Buffer rate;
    std::vector<double> weights;
    std::vector<Index> offsets;
  };
  struct Tile {
    Index3 origin;
    Index3 extent;
    const double* v;
    const Ghosts& ghosts;
  };

  void load(const Tile& tile, const Reach& reach, const std::array<bool, 3>& components,
            Patch& patch) const;
  Index3 compute_part(const Tile& tile, const Term& term, const Reach& reach, const Patch& patch,
                      double* target) const;
  void cut_panes(const Tile& tile, const Window& window, Scratch& scratch) const;
  TapTask prepare_taps(const Tile& tile, const Term& term, Scratch& scratch) const;
  void add_term(const Tile& tile, const Term& term, Scratch& scratch) const;
  void sum_terms(const Tile& tile, int thread);
  void write(const Tile& tile, const double* rate, const Update& update) const;

  const Model& model_;
  const Stencil& stencil_;
  const Kernels& kernels_ = kernels();
  FluxTables tables_;
  Index tiles_;
  bool has_far_terms_ = false;
  Team team_;
  std::vector<Scratch> scratch_;
};

}  // namespace upwindx
