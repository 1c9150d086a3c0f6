#include "upwindx/regions.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "approximation/gauss.hpp"
#include "simd/whole_arrays.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

// A cell is a polygon in the last two axes, drawn out along the first.
using Point = std::complex<double>;
using Polygon = std::vector<Point>;

double cross(Point a, Point b) { return (std::conj(a) * b).imag(); }
double dot(Point a, Point b) { return (std::conj(a) * b).real(); }
Point in_plane(const Vector3& v) { return {v[1], v[2]}; }

Polygon outline(const Grid& grid) {
  const Point half = in_plane(grid.spacing()) / 2.0;
  if (!grid.is_hexagonal()) return {half, -std::conj(half), -half, std::conj(half)};
  Polygon corners(6);
  for (int k = 0; k < 6; ++k)
    corners[k] =
        std::polar(grid.spacing()[2] / std::numbers::sqrt3, std::numbers::pi * (2 * k + 1) / 6);
  return corners;
}

Polygon clip(const Polygon& polygon, Point normal, double level) {
  Polygon kept;
  for (std::size_t k = 0; k < polygon.size(); ++k) {
    const Point a = polygon[k];
    const Point b = polygon[(k + 1) % polygon.size()];
    const double over_a = dot(normal, a) - level;
    const double over_b = dot(normal, b) - level;
    if (over_a <= 0) kept.push_back(a);
    if ((over_a <= 0) != (over_b <= 0)) kept.push_back(a + (b - a) * (over_a / (over_a - over_b)));
  }
  return kept;
}

/// The signed area of the triangle (0, a, b) within a radius of 0.
double area_within(Point a, Point b, double radius) {
  if (radius == infinity || a == b) return cross(a, b - a) / 2;
  const Point edge = b - a;
  const double middle = -dot(a, edge) / std::norm(edge);
  const double half =
      std::sqrt(std::max(0.0, (radius * radius - std::norm(a + middle * edge)) / std::norm(edge)));
  const Point in = a + std::clamp(middle - half, 0.0, 1.0) * edge;
  const Point out = a + std::clamp(middle + half, 0.0, 1.0) * edge;
  const auto angle = [](Point p, Point q) { return std::atan2(cross(p, q - p), dot(p, q)); };
  return (radius * radius * (angle(a, in) + angle(out, b)) + cross(in, out - in)) / 2;
}

double area(const Polygon& polygon, Point center = {}, double radius = infinity) {
  double sum = 0;
  for (std::size_t k = 0; k < polygon.size(); ++k)
    sum += area_within(polygon[k] - center, polygon[(k + 1) % polygon.size()] - center, radius);
  return sum;
}

class Cutter {
 public:
  Cutter(const Grid& grid, const Region& region)
      : grid_(grid), region_(region), outline_(outline(grid)) {
    for (int a = grid.first_axis(); a < 3; ++a)
      reach_ = std::hypot(reach_, 0.6 * grid.spacing()[a]);
  }

  double fraction(const Vector3& cell) const {
    Vector3 center{};
    for (int a = 0; a < 3; ++a) center[a] = region_.center[a] - cell[a];
    double outside =
        std::sqrt(center[0] * center[0] + std::norm(in_plane(center))) - region_.radius;
    for (const HalfSpace& face : region_.faces) outside = std::max(outside, -level(face, cell));
    if (std::abs(outside) > reach_) return outside < 0 ? 1 : 0;

    const auto slice = [&](double x) {
      if (region_.radius < infinity) {
        const double square = region_.radius * region_.radius - (x - center[0]) * (x - center[0]);
        return area(outline_, in_plane(center), std::sqrt(std::max(square, 0.0)));
      }
      Polygon polygon = outline_;
      for (const HalfSpace& face : region_.faces)
        polygon = clip(polygon, in_plane(face.normal), level(face, cell) - face.normal[0] * x);
      return area(polygon);
    };
    const double covered = grid_.dimension() < 3 ? slice(0) : mean_slice(slice, cell, center);
    return std::clamp(covered / area(outline_), 0.0, 1.0);
  }

 private:
  static double level(const HalfSpace& face, const Vector3& cell) {
    return face.level - face.normal[0] * cell[0] - dot(in_plane(face.normal), in_plane(cell));
  }

  /// The slices change smoothly, except where the region's edge meets a corner or a side of the
  /// outline.
  template <class Slice>
  double mean_slice(const Slice& slice, const Vector3& cell, const Vector3& center) const {
    const double half = grid_.spacing()[0] / 2;
    std::vector<double> cuts{-half, half};
    const auto cut = [&](double x) {
      if (std::abs(x) < half) cuts.push_back(x);
    };
    for (const Point corner : outline_) {
      for (const HalfSpace& face : region_.faces) {
        if (face.normal[0] != 0)
          cut((level(face, cell) - dot(in_plane(face.normal), corner)) / face.normal[0]);
      }
      const Point away = corner - in_plane(center);
      for (const double distance : {0.0, std::abs(away), away.real(), away.imag()}) {
        const double height = std::sqrt(region_.radius * region_.radius - distance * distance);
        for (const double x : {center[0] - height, center[0] + height}) cut(x);
      }
    }
    std::ranges::sort(cuts);
    double sum = 0;
    for (std::size_t k = 1; k < cuts.size(); ++k) {
      const double radius = (cuts[k] - cuts[k - 1]) / 2;
      // Bunching the nodes at the ends smooths the half-integer powers there.
      for (const auto& [s, weight] : gauss_rule(radius > 0 ? 23 : 0)) {
        sum += weight * radius * 1.5 * (1 - s * s) *
               slice(cuts[k] - radius + radius * s * (3 - s * s) / 2);
      }
    }
    return sum / (2 * half);
  }

  const Grid& grid_;
  const Region& region_;
  Polygon outline_;
  double reach_ = 0;  ///< no point of a cell is this far from its centre
};

}  // namespace

void covered_fractions(const Grid& grid, const Region& region, std::span<double> fractions,
                       const Execution& execution) {
  if (std::ssize(fractions) != grid.cells()) refuse("fractions must hold one grid array");
  if (grid.dimension() == 1 && region.radius < infinity) {
    const double x = region.center[2];
    covered_fractions(grid, {{{{0, 0, 1}, x + region.radius}, {{0, 0, -1}, region.radius - x}}},
                      fractions, execution);
    return;
  }
  const Cutter cutter(grid, region);
  const Index3& shape = grid.shape();
  for_chunks(grid.cells(), execution, [&](Index first, Index count) {
    for (Index k = first; k < first + count; ++k) {
      fractions[k] = cutter.fraction(
          grid.position({k / shape[2] / shape[1], k / shape[2] % shape[1], k % shape[2]}));
    }
  });
}

}  // namespace upwindx
