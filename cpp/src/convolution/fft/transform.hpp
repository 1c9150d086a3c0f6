#pragma once

// The Fourier transform of a complex window, as far as a convolution needs one.
//
// A line of n values is a polynomial modulo zⁿ - 1. A step of radix r splits a polynomial modulo
// zⁿ - c into r of them modulo z^(n/r) - c', one for each r-th root c' of c. Its twiddle factors
// depend on c alone, so all lanes of a vector share them. The spectrum stays in the scrambled order
// that this gives, and the inverse retraces the steps.
//
// The window is stored as "leaves": boxes that fit the first cache. They form a matrix. The first
// steps stay within its columns ("strips"), and all others within its rows ("blocks"). So a window
// far larger than the cache is visited three times: strips are filled and transformed; blocks are
// transformed, multiplied and transformed back; strips are transformed back and read.

#include <span>
#include <vector>

#include "simd/kernels.hpp"
#include "support/box.hpp"

namespace upwindx::fft {

/// The radices of the steps along an axis of a transformable size, largest first. The last axis
/// ends with one more step of 8, which is not listed.
std::vector<Index> radices(Index size, bool last_axis);
/// Whether it has no prime factor above 7, and on the last axis is a multiple of 8.
bool is_transformable(Index size, bool last_axis);

/// A window, and the spectrum that its own is multiplied by.
struct Product {
  double* window;
  const double* symbol;
};

class Transform {
 public:
  /// Transforms along some axes only. The threads that may share a window change no bit.
  Transform(const Index3& size, const Axes& along, int threads);

  /// The length of a window's array. What its padding holds reaches no result.
  static Index doubles(const Index3& size, const Axes& along);
  Index doubles() const { return std::ssize(leaves_) * pitch_; }

  /// About the memory of the twiddle factors. Each run of 8 along the last axis has two of them.
  static Index table_doubles(const Index3& size) { return size[2] / 2 + 2 * (size[0] + size[1]); }

  Index strips() const { return strips_; }
  Index blocks() const { return blocks_; }
  /// Leaf b strips() + s lies in block b and strip s.
  Index leaves() const { return std::ssize(leaves_); }
  Index3 leaf_extent() const { return leaf_extent_; }
  /// Its cells, in a window that starts at `origin`.
  Box leaf_box(Index leaf, const Index3& origin) const {
    return {plus(origin, leaves_[leaf].origin), leaf_extent_};
  }
  /// Where a leaf's real (0) or imaginary (1) parts start, as a dense array.
  Index leaf_offset(Index leaf, int half) const { return leaf * pitch_ + half * imaginary_; }
  Index offset(const Index3& cell, int half) const;
  /// Where the spectrum has the sum of the line or plane that starts at that cell.
  Index sum_offset(const Index3& cell, int half) const;

  /// Going back, the result is too large by the number of points transformed.
  void transform_strip(double* window, Index strip, bool inverse) const;
  /// Completes the transforms on a block, which uses up the windows, and leaves the sum of the
  /// products in `sum`. That is the first window, or else holds earlier products. If `inverts`, the
  /// sum is transformed back as far as the strips. A lone window with no symbol gives its spectrum.
  /// With no `sum`, the first window is multiplied by each symbol, into that symbol's own window.
  void multiply_block(std::span<const Product> products, double* sum, Index block,
                      bool inverts) const;

 private:
  struct Step {
    int axis;
    Index radix;
    bool idle;       ///< on an axis that is not transformed
    Index groups{};  ///< that it is applied to: in the window, or for a step within a leaf in that
    Index stride{};  ///< between legs: in leaves, or in doubles
    Index shift{};   ///< of the twiddle factors, from one leaf's place on the axis to the next
    std::vector<double> twiddles;  ///< [group][leg - 1][real, imaginary]; empty if all are 1
  };
  struct Leaf {
    Index3 origin;
    Index place;  ///< along the first axis that has steps within a leaf
  };
  struct Steps {
    std::vector<Step> across;  ///< leaves
    std::vector<Step> within;  ///< a leaf
    Index3 leaf_extent;
  };

  static Steps plan(const Index3& size, const Axes& along);
  void find_twiddles(int axis, bool along);
  void step_across(const Step& step, double* window, Index group, Index leaf, bool inverse) const;
  void step_within(const Step& step, double* window, Index leaf, bool inverse) const;
  void descend(std::size_t depth, Index group, std::span<const Product> products, double* sum,
               bool inverts) const;

  const Kernels& kernels_ = kernels();
  Index3 size_;
  std::vector<Step> across_;
  std::vector<Step> within_;
  Index3 leaf_extent_{};
  std::vector<Leaf> leaves_;
  Index length_ = 0;  ///< of each half of a leaf, padded
  Index imaginary_ = 0;
  Index pitch_ = 0;
  std::size_t strip_steps_ = 0;
  Index strips_ = 0;
  Index blocks_ = 1;
  Step last_{2, 8, true};  ///< its twiddles are as ProductTask wants them
};

}  // namespace upwindx::fft
