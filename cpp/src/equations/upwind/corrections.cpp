#include "equations/upwind/corrections.hpp"

#include <algorithm>
#include <utility>

namespace upwindx {
namespace {

bool have_same_weights(const Term& a, const Term& b) {
  return std::ranges::equal(a.shares, b.shares, [](const Share& x, const Share& y) {
    return x.taps.data() == y.taps.data() && x.recurrence == y.recurrence && x.sign == y.sign &&
           x.factor == y.factor;
  });
}

}  // namespace

std::shared_ptr<Buffer> CorrectionStore::find(std::span<const Term> terms) const {
  const std::scoped_lock lock(mutex_);
  for (std::size_t k = 0; k < arrays_.size(); ++k) {
    if (std::ranges::equal(corrections_[k].terms, terms, have_same_weights)) return arrays_[k];
  }
  return nullptr;
}

void CorrectionStore::replace(std::span<const Correction> corrections,
                              std::vector<std::shared_ptr<Buffer>> arrays) {
  const std::scoped_lock lock(mutex_);
  corrections_.assign(corrections.begin(), corrections.end());
  arrays_ = std::move(arrays);
}

CorrectionArrays::CorrectionArrays(std::span<const Correction> corrections,
                                   const CellFactors& factors, EngineKind engine,
                                   const ConvolutionSetup& setup, CorrectionStore* store,
                                   Execution execution)
    : corrections_(corrections),
      factors_(factors),
      engine_(engine),
      setup_{.domain = factors.domain(), .weight_bytes = setup.weight_bytes},
      has_wall_(setup.domain.boundary.has(Side::Kind::wall)),
      store_(store),
      execution_(std::move(execution)),
      arrays_(corrections.size()),
      pointers_(corrections.size()),
      convolutions_(corrections.size()) {
  setup_.domain.own = setup.domain.computed();
}

std::span<const double* const> CorrectionArrays::update() {
  const double* s = factors_.data();
  if (s == nullptr && !has_wall_) return {};
  const Grid& grid = setup_.domain.grid;
  Buffer level;
  ++updates_;
  for (std::size_t m = 0; m < arrays_.size(); ++m) {
    if (store_ != nullptr) arrays_[m] = store_->find(corrections_[m].terms);
    if (store_ == nullptr || !arrays_[m]) {
      if (s == nullptr) {
        level = Buffer(grid.cells());
        std::fill_n(level.data(), grid.cells(), factors_.range().low);
        s = level.data();
      }
      if (!arrays_[m]) arrays_[m] = std::make_shared<Buffer>(grid.cells());
      setup_.terms = corrections_[m].terms;
      if (!convolutions_[m]) convolutions_[m] = make_convolution(engine_, setup_, execution_);
      convolutions_[m]->apply(s, {}, Update(grid, arrays_[m]->data()));
      if (updates_ < 4 || arrays_.size() > 12) convolutions_[m].reset();
    }
    pointers_[m] = arrays_[m]->data();
  }
  if (store_ != nullptr) store_->replace(corrections_, arrays_);
  return pointers_;
}

}  // namespace upwindx
