#pragma once

// What crosses each side when every exchange is weighed by the factors of its two cells:
//     rate_i = s_i Σ_j w_j (s_{i+j} φ_{i+j} - s_{i-j} φ_i).
// The flow is a weighted sum of each field φ near the side. A cell inside has the weight of all its
// partners outside, and the other way round, and two convolutions of s give those. A cell beyond a
// corner counts equally for the sides that meet there.

#include <memory>
#include <vector>

#include "convolution/crossings.hpp"

namespace upwindx {

class PairCrossings {
 public:
  /// As for Crossings. The factors must outlive it.
  PairCrossings(const ConvolutionSetup& setup, const CellFactors& factors,
                const Execution& execution);

  /// As Crossings::apply, but a side of the first axis counts for every process that holds it.
  Crossings::Sides apply(const double* u, const Outside& outside);

 private:
  /// The cells on both sides of a side that exchange anything across it.
  struct Strip {
    int axis;
    int upper;
    Index cut;  ///< the first cell above the side
    Box cells;
    std::vector<double> factors;
    std::vector<Index> terms;  ///< of its items
    /// For each of those, the transposed term on the strip. They are kept once the factors change.
    std::vector<std::unique_ptr<Convolution>> transposes;
  };

  std::vector<Crossings::Item> plan(Strip& strip) const;
  double outside_share(const Strip& strip, const Index3& cell) const;
  bool is_inside(const Strip& strip, const Index3& cell) const;
  std::unique_ptr<Convolution> transpose(const Strip& strip, Index term) const;
  void weigh(Strip& strip, std::span<Crossings::Item> items);
  void weigh_passing(Crossings::Item& item, double lost) const;

  Domain domain_;
  const CellFactors& factors_;
  Execution execution_;
  std::vector<std::vector<Tap>> taps_;  ///< for each term
  std::vector<Strip> strips_;
  std::vector<double> lost_;  ///< for the items after theirs: the weight that passes the whole grid
  std::unique_ptr<Crossings> crossings_;
  Index version_ = -1;
};

}  // namespace upwindx
