#pragma once

#include <cstdlib>
#include <memory>

#include "upwindx/grid.hpp"

namespace upwindx {

constexpr Index ceil_div(Index value, Index unit) { return (value + unit - 1) / unit; }
constexpr Index round_up(Index value, Index unit) { return ceil_div(value, unit) * unit; }
constexpr Index volume(const Index3& extent) { return extent[0] * extent[1] * extent[2]; }

/// Doubles aligned for the widest vectors, with room to read one such vector past the end.
class Buffer {
 public:
  Buffer() = default;
  /// Not initialised, so that each page is first touched by a thread that uses it.
  explicit Buffer(Index size);
  static Buffer zeros(Index size);

  double* data() const { return data_.get(); }

 private:
  struct Free {
    void operator()(double* memory) const { std::free(memory); }
  };
  std::unique_ptr<double, Free> data_;
};

}  // namespace upwindx
