#include "engine.hpp"

#include <algorithm>
#include <utility>

#include "field.hpp"

namespace upwindx {
namespace {

/// A constant state has the rate 0 exactly, which sums and transforms would give only to round-off.
class RestingEngine final : public Engine {
 public:
  RestingEngine(Index cells, Execution execution)
      : cells_(cells), execution_(std::move(execution)) {}

  void apply(const double* v, const Ghosts&, const Update& update) override {
    const double value = update.base == nullptr ? 0 : v[0];
    for_chunks(cells_, execution_,
               [&](Index first, Index count) { std::fill_n(update.out + first, count, value); });
  }

 private:
  Index cells_;
  Execution execution_;
};

}  // namespace

void Update::write(const Grid& grid, const Box& box, const double* rates,
                   const Index3& extent) const {
  const Kernels& kernel = kernels();
  for (Index i = 0; i < box.extent[0]; ++i) {
    for (Index j = 0; j < box.extent[1]; ++j) {
      const double* rate = rates + flat({i, j, 0}, extent);
      const Index at = flat(plus(box.origin, {i, j, 0}), grid.shape());
      if (base == nullptr) {
        std::copy_n(rate, box.extent[2], out + at);
      } else {
        kernel.combine(base + at, start + at, rate, step, weight, out + at, box.extent[2]);
      }
    }
  }
}

std::unique_ptr<Engine> make_engine(const Model& model, const SplitFlux& flux, Interval range,
                                    const Execution& execution) {
  if (range.width() == 0) return std::make_unique<RestingEngine>(model.grid().cells(), execution);
  if (model.engine() == EngineKind::recursive) return recursive_engine(model, flux, execution);
  if (model.engine() == EngineKind::fft) return fft_engine(model, flux, execution);
  return direct_engine(model, flux, execution);
}

}  // namespace upwindx
