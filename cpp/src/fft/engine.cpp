// The rate as convolutions of the flux's parts.

#include "../engine.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "../halo.hpp"
#include "../slopes.hpp"
#include "convolution.hpp"

namespace upwindx {
namespace fft {
namespace {

/// Whether the source's part has one value on that range of u.
bool is_flat(const Source& source, Interval range) {
  const Splitting& splitting = source.splitting;
  const std::size_t segment = splitting.segment(range.high);
  return range.width() == 0 || (splitting.rises(segment) != source.increasing &&
                                (segment == 0 || splitting.sonic_points[segment - 1] <= range.low));
}

/// One pass over the grid.
class PartsConvolution final : Operands {
 public:
  PartsConvolution(const Model& model, Pass pass, const Execution& execution)
      : pass_(std::move(pass)),
        convolution_(weights_of(pass_), model.grid(), model.boundary(), wanted_cells(model),
                     memory_budget(model.grid(), model.rays()), execution) {
    Axes components{};
    for (const Source& source : pass_) {
      for (int a = 0; a < 3; ++a) components[a] |= source.splitting.normal[a] != 0;
    }
    const Index3 leaf = convolution_.leaf_extent();
    const Index wide = model.order() == 2 ? Slopes::capacity(leaf) : 0;
    for (int thread = 0; thread < convolution_.threads(); ++thread)
      scratch_.push_back(
          {Patch(std::max(wide, volume(leaf)), components), Slopes(model.limiter(), wide)});
  }

  void apply(const State& state, const Update& update) {
    state_ = &state;
    update_ = update;
    for (Scratch& scratch : scratch_) scratch.is_loaded = false;
    convolution_.apply(*this);
  }

 private:
  struct alignas(64) Scratch {
    Patch patch;
    Slopes slopes;
    bool is_loaded = false;
  };

  /// u on the cells that a source needs for a box. Sources with the same box share u and f.
  Patch& patch_for(const Source& source, const Box& box, int thread) {
    Scratch& scratch = scratch_[thread];
    const Box needed = source.slopes ? Slopes::around(box, axis_of(source.splitting)) : box;
    if (!std::exchange(scratch.is_loaded, true) || scratch.patch.box() != needed)
      scratch.patch.load(*state_, needed);
    return scratch.patch;
  }

  bool varies(Index field, const Box& box, const Index3& anchor, int thread) override {
    double value = 0;
    load_box(state_->v, state_->model.grid(), state_->model.boundary(), state_->ghosts, anchor,
             {1, 1, 1}, &value);
    Interval range = patch_for(pass_[field], box, thread).range();
    range.include(value);
    return !is_flat(pass_[field], range);
  }

  void fill(Index field, const Box& box, double* values, int thread) override {
    const Source& source = pass_[field];
    Patch& patch = patch_for(source, box, thread);
    if (source.slopes) {
      scratch_[thread].slopes.write(patch, source.splitting, source.increasing, patch.box(),
                                    box.extent, values);
    } else {
      patch.part(source.splitting, source.increasing, box, values);
    }
  }

  void take(const Box& box, const double* sums, const Index3& extent) override {
    update_.write(state_->model.grid(), box, sums, extent);
  }

  Pass pass_;
  Convolution convolution_;
  std::vector<Scratch> scratch_;
  const State* state_ = nullptr;
  Update update_{};
};

class FftEngine final : public Engine {
 public:
  FftEngine(const Model& model, const SplitFlux& flux, const Execution& execution)
      : model_(model), tables_(flux.flux()) {
    for (Pass& pass : make_passes(shared_channels(model.rays(), flux, infinity))) {
      passes_.push_back(std::make_unique<PartsConvolution>(model, std::move(pass), execution));
    }
  }

  void apply(const double* v, const Ghosts& ghosts, const Update& update) override {
    for (const auto& pass : passes_)
      pass->apply({model_, tables_, v, ghosts},
                  pass == passes_.front() ? update : update.further());
  }

 private:
  const Model& model_;
  FluxTables tables_;
  std::vector<std::unique_ptr<PartsConvolution>> passes_;
};

}  // namespace
}  // namespace fft

std::unique_ptr<Engine> fft_engine(const Model& model, const SplitFlux& flux,
                                   const Execution& execution) {
  return std::make_unique<fft::FftEngine>(model, flux, execution);
}

}  // namespace upwindx
