#pragma once

// What becomes of values that are computed a box at a time, while they are still in the cache.

#include <array>

#include "mesh/block_mask.hpp"
#include "simd/kernels.hpp"

namespace upwindx {

/// How some values come to a receiver.
struct Delivery {
  int thread = 0;
  bool adds = false;  ///< they are a further term for cells that it has already taken
  bool last = true;   ///< no further term follows
};

class Receiver {
 public:
  using Arrays = std::array<const double*, max_upcoming - 1>;

  bool wants(const Box& box) const { return wanted == nullptr || wanted->meets(box); }
  template <class Visit>
  void for_wanted(const Box& box, const Visit& visit) const {
    wanted == nullptr ? visit(box) : wanted->for_boxes(box, visit);
  }
  /// Has it take the cells that it wants.
  void deliver(const Box& box, const double* values, const Index3& extent,
               const Delivery& delivery) const {
    for_wanted(box, [&](const Box& some) {
      take(some, values + flat(plus(some.origin, times(-1, box.origin)), extent), extent, delivery);
    });
  }

  /// The box lies in the grid, and at the start of an array of that extent. Threads may call it at
  /// once.
  virtual void take(const Box& box, const double* values, const Index3& extent,
                    const Delivery& delivery) const = 0;
  /// The grid arrays that it goes through on a box, which are worth fetching ahead. A null ends
  /// them.
  virtual Arrays arrays(const Box& box) const = 0;

  /// If not null, no other cells need be computed. The grid array is constant on each other block.
  const BlockMask* wanted = nullptr;

 protected:
  ~Receiver() = default;
};

/// For values L: out = base + weight (start + step L - base), or out = L if there is no base. `out`
/// may be `base` or `start`.
struct Update final : Receiver {
  Update(const Grid& grid, double* out, const double* base = nullptr, const double* start = nullptr,
         double step = 1, double weight = 1)
      : shape(grid.shape()), out(out), base(base), start(start), step(step), weight(weight) {}
  Update(const Index3& shape, double* out) : shape(shape), out(out) {}

  void take(const Box& box, const double* values, const Index3& extent,
            const Delivery& delivery) const override {
    const Kernels& kernel = kernels();
    for (Index i = 0; i < box.extent[0]; ++i) {
      for (Index j = 0; j < box.extent[1]; ++j) {
        const double* row = values + flat({i, j, 0}, extent);
        const Index at = flat(plus(box.origin, {i, j, 0}), shape);
        if (delivery.adds) {
          kernel.combine(out + at, out + at, row, step * weight, 1, out + at, box.extent[2]);
        } else if (base != nullptr) {
          kernel.combine(base + at, start + at, row, step, weight, out + at, box.extent[2]);
        } else {
          kernel.copy(row, out + at, box.extent[2]);
        }
      }
    }
  }

  Arrays arrays(const Box&) const override { return {base, out}; }

  Index3 shape;
  double* out;
  const double* base = nullptr;
  const double* start = nullptr;
  double step = 1;
  double weight = 1;
};

}  // namespace upwindx
