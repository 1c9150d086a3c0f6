#pragma once

#include <vector>

#include "equations/upwind/pairs.hpp"

namespace upwindx {

/// Corrects the engine's sums and weighs them, as pairs.hpp says, and updates the own cells.
class PairReceiver final : public Receiver {
 public:
  /// The patches write the fields without factors. The other arguments must outlive it.
  PairReceiver(const Domain& domain, const Pairs& pairs, const CellFactors& factors,
               const decltype(ConvolutionSetup::make_patch)& make_patch, int threads);

  /// Whenever the factors have changed.
  void follow(std::span<const double* const> corrections);
  /// For each stage.
  void start(const GridArray& u, const Update& update);
  void take(const Box& box, const double* values, const Index3& extent,
            const Delivery& delivery) const override;
  Arrays arrays(const Box& box) const override;
  /// The range of the new values, wherever they can have left that of the old.
  Interval reached() const;

 private:
  struct alignas(64) Worker {
    std::unique_ptr<FieldPatch> patch;
    Buffer fields;
    Interval reached;
  };

  void take_alike(const Box& box, const double* values, const Index3& extent,
                  const Delivery& delivery, double level) const;
  void write_fields(const Box& box, Worker& worker) const;

  const Domain& domain_;
  Box computed_ = domain_.computed();
  const Pairs& pairs_;
  const CellFactors& factors_;
  Reach margin_;
  Reach reach_;
  /// For each of the factors' blocks: their one value within reach of it, or else -1.
  std::vector<double> levels_;
  std::span<const double* const> corrections_;
  const GridArray* u_ = nullptr;
  const Update* update_ = nullptr;
  mutable std::vector<Worker> workers_;
};

}  // namespace upwindx
