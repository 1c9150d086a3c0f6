#pragma once

// The arrays of the corrections of pairs.hpp.

#include <memory>
#include <mutex>
#include <vector>

#include "convolution/convolution.hpp"

namespace upwindx {

/// Adds a field times the sum of some terms, applied to s.
struct Correction {
  Index field;
  std::vector<Term> terms;
};

/// The arrays that an equation with steady factors last used. Each costs a convolution, and a new
/// fit or a new run mostly needs the same.
class CorrectionStore {
 public:
  /// Null if it has none for those terms.
  std::shared_ptr<Buffer> find(std::span<const Term> terms) const;
  void replace(std::span<const Correction> corrections,
               std::vector<std::shared_ptr<Buffer>> arrays);

 private:
  mutable std::mutex mutex_;
  std::vector<Correction> corrections_;
  std::vector<std::shared_ptr<Buffer>> arrays_;
};

class CorrectionArrays {
 public:
  /// `setup` has the domain and the memory of the weights. The store is null unless the factors are
  /// steady. The other arguments must outlive it.
  CorrectionArrays(std::span<const Correction> corrections, const CellFactors& factors,
                   EngineKind engine, const ConvolutionSetup& setup, CorrectionStore* store,
                   Execution execution);

  /// For the present factors. There are none if those are the same everywhere, and beyond the
  /// sides.
  std::span<const double* const> update();

 private:
  std::span<const Correction> corrections_;
  const CellFactors& factors_;
  EngineKind engine_;
  ConvolutionSetup setup_;
  bool has_wall_;
  CorrectionStore* store_;
  Execution execution_;
  std::vector<std::shared_ptr<Buffer>> arrays_;
  std::vector<const double*> pointers_;
  int updates_ = 0;
  std::vector<std::unique_ptr<Convolution>> convolutions_;  ///< kept once it has changed often
};

}  // namespace upwindx
