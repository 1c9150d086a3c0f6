#pragma once

#include <algorithm>
#include <vector>

#include "support/buffer.hpp"

namespace upwindx {

/// Lends arrays of one size. It allocates them some megabytes at a time, as they are needed.
class States {
 public:
  explicit States(Index size) : size_(round_up(size, max_lanes)) {}

  double* take() {
    if (free_.empty()) {
      const Index count =
          std::max<Index>(std::min(std::max<Index>(lent_, 4), (Index{1} << 21) / size_), 1);
      double* first = blocks_.emplace_back(count * size_).data();
      for (Index k = count - 1; k >= 0; --k) free_.push_back(first + k * size_);
    }
    ++lent_;
    double* state = free_.back();
    free_.pop_back();
    return state;
  }

  void give_back(double* state) {
    --lent_;
    free_.push_back(state);
  }

 private:
  Index size_;
  Index lent_ = 0;
  std::vector<Buffer> blocks_;
  std::vector<double*> free_;
};

}  // namespace upwindx
