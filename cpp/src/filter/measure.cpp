#include "upwindx/measure.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>

#include "support/box.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

Vector3 unit_normal(const std::vector<double>& direction) {
  Vector3 normal{};
  std::ranges::copy(direction, normal.end() - std::ssize(direction));
  const double length = std::hypot(normal[0], normal[1], normal[2]);
  if (!std::isnormal(length)) refuse("directions must be finite and non-zero");
  double sign = 0;
  for (double& entry : normal) {
    entry /= length;
    if (std::abs(entry) < 1e-14) entry = 0;  // cos(π/2) must not start a second row of taps
    if (sign == 0 && entry != 0) sign = std::copysign(1.0, entry);
    entry *= sign;
  }
  return normal;
}

}  // namespace

std::optional<int> Direction::axis() const { return single_axis(axes_of(normal)); }

Measure::Measure(const std::vector<std::vector<double>>& directions,
                 const std::vector<double>& weights)
    : dimension_(directions.empty() ? 0 : static_cast<int>(directions.front().size())) {
  if (dimension_ < 1 || dimension_ > 3 || weights.size() != directions.size()) {
    refuse("a measure needs directions of 1 to 3 entries, and one weight for each");
  }
  std::map<Vector3, std::size_t> seen;
  Eigen::Matrix3d moment = Eigen::Matrix3d::Zero();
  for (std::size_t k = 0; k < directions.size(); ++k) {
    if (std::ssize(directions[k]) != dimension_) refuse("directions differ in their dimension");
    if (!(weights[k] >= 0 && std::isfinite(weights[k]))) {
      refuse("weights must be non-negative and finite, not ", weights[k]);
    }
    const Vector3 normal = unit_normal(directions[k]);
    if (weights[k] == 0) continue;
    const Eigen::Vector3d n(normal.data());
    moment += weights[k] * n * n.transpose();
    Vector3 key{};
    std::ranges::transform(normal, key.begin(), [](double x) { return std::round(1e12 * x); });
    const auto [place, added] = seen.try_emplace(key, directions_.size());
    if (added) directions_.push_back({normal, 0});
    directions_[place->second].weight += weights[k];
  }
  const Eigen::MatrixXd used = moment.bottomRightCorner(dimension_, dimension_);
  const double error = (used - Eigen::MatrixXd::Identity(dimension_, dimension_)).norm();
  if (!(error <= 1e-9)) {
    const Eigen::IOFormat rows(10, Eigen::DontAlignCols, ", ", ", ", "[", "]", "[", "]");
    refuse(
        "measure is not normalised: the sum of weights times n n^T must be the identity, so "
        "that the weights add up to ",
        dimension_, ", but it is ", used.format(rows));
  }
}

Measure Measure::axes(int dimension) {
  const auto count = static_cast<std::size_t>(std::max(dimension, 0));
  std::vector<std::vector<double>> directions(count, std::vector<double>(count));
  for (std::size_t a = 0; a < count; ++a) directions[a][a] = 1;
  return {directions, std::vector<double>(count, 1.0)};
}

}  // namespace upwindx
