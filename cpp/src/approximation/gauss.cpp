#include "approximation/gauss.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <vector>

namespace upwindx {
namespace {

/// Newton's method for the zeros of the Legendre polynomial P_count.
std::vector<GaussNode> make_rule(int count) {
  std::vector<GaussNode> rule;
  for (int node = 0; node < count; ++node) {
    double x = -std::cos(std::numbers::pi * (node + 0.75) / (count + 0.5));
    double slope = 0;
    for (int iteration = 0; iteration < 8; ++iteration) {
      double previous = 1;
      double value = x;
      for (int k = 2; k <= count; ++k) {
        const double next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
        previous = value;
        value = next;
      }
      slope = count * (previous - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule.push_back({x, 2 / ((1 - x * x) * slope * slope)});
  }
  return rule;
}

}  // namespace

std::span<const GaussNode> gauss_rule(int degree) {
  static const auto rules = [] {
    std::array<std::vector<GaussNode>, 16> all;
    for (int k = 0; k < 16; ++k) all[k] = make_rule(k + 1);
    return all;
  }();
  return rules.at(degree / 2);
}

}  // namespace upwindx
