#pragma once

// The Fourier transform of a complex tile, in steps that suit the cache and the threads.
//
// The library is fastest on short transforms, so a long axis is cut into factors, as in the
// Cooley-Tukey algorithm. Each factor is a "level": one step transforms along it, and leaves slabs
// that are independent from then on. The last step transforms "leaves" of whole rows. The spectrum
// stays in the scrambled order that this gives, which a convolution does not mind.

#include <functional>
#include <vector>

#include "../buffer.hpp"
#include "../patch.hpp"
#include "../team.hpp"
#include "library.hpp"

namespace upwindx::fft {

/// Those who work on one tile: the whole team, or one of its threads.
struct Crew {
  Team& team;
  int thread = -1;  ///< -1 for all

  template <class Task>
  void for_each(Index count, const Task& task) const {
    if (thread < 0) return team.for_each(count, std::cref(task));
    for (Index index = 0; index < count; ++index) task(index, thread);
  }
};

/// The factors of a size, outermost first. On the last axis the last is the length of a row.
std::vector<Index> factors(Index size, bool last_axis);

class Transform {
 public:
  /// Called with a leaf's spectrum, and the doubles that the leaf takes up in a tile's array.
  using LeafUse = std::function<void(const double* spectrum, Index offset, Index count)>;

  /// Transforms along some axes only; `threads` bounds the numbers of those that will run it.
  Transform(const Index3& size, const Axes& along, int threads);

  /// The length of a tile's array. Its padding must start as zeros.
  Index doubles() const { return doubles_; }
  /// The cells that are contiguous. There is room to pad each such row to whole vectors.
  Index row_length() const { return row_length_; }
  Index offset(Index3 cell) const;

  /// Uses up the array.
  void forward(double* array, const Crew& crew, const LeafUse& use) const;
  /// Uses up the spectrum, which may be in the array. The result is too large by the number of
  /// points transformed.
  void inverse(double* spectrum, double* array, const Crew& crew) const;

 private:
  /// Some neighbouring columns of a level.
  struct Strip {
    Index offset;
    Index width;
    Index first;  ///< its position along the rest of the axis
  };
  struct Level {
    int axis;
    Index count;
    Index stride = 0;  ///< in doubles, like all offsets
    Index used = 0;    ///< of the stride, the rest being padding
    std::vector<Strip> strips;
    Plan plans[2][2];             ///< [inverse][narrow strip]
    std::vector<double> scalars;  ///< twiddle factors, [strip][row]
    std::vector<double> table;    ///< and [row][column within a strip]
  };

  void prepare(std::size_t index);
  void transform_level(const Level& level, double* slab, bool inverse, const Crew& crew) const;
  void descend(std::size_t index, double* array, Index offset, const Crew& crew,
               const LeafUse& use) const;
  void ascend(std::size_t index, double* spectrum, double* array, Index offset,
              const Crew& crew) const;

  Axes along_;
  std::vector<Level> levels_;
  Index row_length_;
  Index doubles_;
  std::size_t leaf_level_;  ///< the first level whose slabs are not visited one by one
  Index leaf_doubles_;
  Plan leaf_plans_[2];
  std::vector<Buffer> leaves_;
};

}  // namespace upwindx::fft
