#pragma once

#include <cstdlib>
#include <memory>

#include "support/box.hpp"

namespace upwindx {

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
