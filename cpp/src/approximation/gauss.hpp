#pragma once

#include <span>

namespace upwindx {

struct GaussNode {
  double position;
  double weight;
};

/// The shortest Gauss-Legendre rule on [-1, 1] that is exact for `degree`, which is at most 31.
std::span<const GaussNode> gauss_rule(int degree);

}  // namespace upwindx
