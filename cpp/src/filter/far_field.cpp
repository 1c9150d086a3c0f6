#include "filter/far_field.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "approximation/gauss.hpp"

namespace upwindx {
namespace {

/// Chebyshev points of [0, 1].
double node(int k) {
  static const auto nodes = [] {
    std::array<double, FarField::points> all{};
    for (int n = 0; n < FarField::points; ++n)
      all[n] = (1 - std::cos(std::numbers::pi * (n + 0.5) / FarField::points)) / 2;
    return all;
  }();
  return nodes[k];
}

double lagrange(int k, double x) {
  double value = 1;
  for (int other = 0; other < FarField::points; ++other) {
    if (other != k) value *= (x - node(other)) / (node(k) - node(other));
  }
  return value;
}

}  // namespace

FarField::FarField(Index cells)
    : cells_(cells), block_(cells < 4096 ? 0 : std::min<Index>(cells / 128, 1024)) {}

bool FarField::starts_block(Index cell) const {
  return block_ > 0 && cell > 0 && cell % cells_ % block_ == 0 && cell % cells_ + block_ < cells_;
}

void FarField::add_block(Index cell, const std::function<double(double)>& density) {
  const auto index = static_cast<std::size_t>(cell % cells_ / block_);
  samples_.resize(std::max(samples_.size(), index + 1));
  for (int k = 0; k < points; ++k) {
    samples_[index][k] +=
        density(static_cast<double>(cell) + static_cast<double>(block_) * node(k));
  }
}

void FarField::share_out(const std::function<void(Index, double)>& take) const {
  integrate([](double s) { return std::array{1 - s, s}; }, take);
}

void FarField::bends(const std::function<void(Index, double)>& take) const {
  integrate([](double s) { return std::array{s * (1 - s) / 2, 0.0}; }, take);
}

void FarField::integrate(const std::function<std::array<double, 2>(double)>& shapes,
                         const std::function<void(Index, double)>& take) const {
  if (samples_.empty()) return;
  // The integral of each interpolating polynomial against each shape, within a block.
  Eigen::MatrixXd hats = Eigen::MatrixXd::Zero(block_ + 1, points);
  for (Index cell = 0; cell < block_; ++cell) {
    for (const auto& [s, weight] : gauss_rule(points + 1)) {
      const double within = (s + 1) / 2;
      const auto [own, next] = shapes(within);
      for (int k = 0; k < points; ++k) {
        const double mass =
            weight / 2 *
            lagrange(k, (static_cast<double>(cell) + within) / static_cast<double>(block_));
        hats(cell, k) += mass * own;
        hats(cell + 1, k) += mass * next;
      }
    }
  }
  for (Index index = 0; index < std::ssize(samples_); ++index) {
    const Eigen::VectorXd weights = hats * Eigen::Matrix<double, points, 1>(samples_[index].data());
    for (Index k = 0; k <= block_; ++k) take(index * block_ + k, weights[k]);
  }
}

}  // namespace upwindx
