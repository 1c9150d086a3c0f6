#include "upwindx/rays.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <unordered_map>
#include <utility>

#include "approximation/gauss.hpp"
#include "filter/far_field.hpp"
#include "filter/hats.hpp"
#include "filter/taper.hpp"
#include "support/box.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

// Radii are in units of α throughout this file.

/// Cutting a tail changes the rate by a few times its mass.
double tail_allowance(double tolerance) { return tolerance / 8; }

/// The grid lines that a ray may cross while it circles a periodic grid.
double max_crossings(const Grid& grid) {
  return 4e6 + 160 * static_cast<double>(std::ranges::max(grid.shape()));
}

int only_axis(const Vector3& steps) { return single_axis(axes_of(steps)).value_or(-1); }

/// Follows one ray outwards, cell by cell, and shares the measure -dΦ among the corners of each
/// cell. It works in the first octant, and restores the signs at the end.
class RayWalk {
 public:
  RayWalk(const Filter& filter, const Direction& direction, const Grid& grid,
          const Boundary& boundary, double tolerance, bool with_slopes)
      : filter_(filter),
        with_slopes_(with_slopes && only_axis(grid.steps(direction.normal)) >= 0),
        grid_(grid),
        boundary_(boundary),
        allowance_(tail_allowance(tolerance)),
        steps_(grid.steps(direction.normal)),
        hats_(grid, steps_),
        axis_(only_axis(steps_)),
        far_(axis_ < 0 ? 0 : grid.shape()[axis_]) {
    ray_.direction = direction;
    for (int a = 0; a < 3; ++a) {
      speed_[a] = std::abs(steps_[a]) * filter.alpha();
      if (steps_[a] != 0 && !(speed_[a] > 1e-280 && speed_[a] < 1e280)) {
        refuse("alpha = ", filter.alpha(), " is out of all proportion to the cell size ",
               grid.spacing()[a], "; for the local law use the Dirac filter");
      }
    }
  }

  Ray run(double reach, ThreadPool& pool, int thread) {
    // An atom at 0 sees the slopes of the hats there.
    corners_ = hats_.slopes(speed_);
    for (double& weight : corners_) weight *= filter_.profile().atom;
    if (with_slopes_) bend_ = filter_.profile().atom * speed_[axis_] / 2;
    const std::vector<Piece>& pieces = filter_.profile().body.pieces;
    double kept_mass = 1;
    double r = 0;
    std::size_t k = 0;
    Piece slope = pieces.empty() ? Piece{0, 1, {}} : pieces[0].derivative();
    for (Index segments = 1; k < pieces.size(); ++segments) {
      const Piece& piece = pieces[k];
      if (!skip_block(piece, slope, r)) {
        const double next = std::min(
            {piece.to, crossing(0), crossing(1), crossing(2), hats_.diagonal(speed_, cell_, r)});
        if (next > r) integrate(piece, slope, r, next);
        r = next;
      }
      const double height = (r == piece.to ? piece.polynomial(1) : piece(r)) * taper_.value(r);
      cross_lines(r, reach);

      // Both the mass left, which carries the wave, and the weight left must be negligible.
      const bool cut = r >= pieces.back().to || (r >= reach && height <= allowance_ * ray_.total);
      if (cut || finished(r, height)) {
        deposit(r, height);
        if (cut && taper_.start == infinity) kept_mass -= filter_.profile().mass_beyond(r);
        break;
      }
      if (r == piece.to) {
        slope = pieces[++k].derivative();
        deposit(r, height - pieces[k].polynomial(-1) * taper_.value(r));
      }
      if (segments % 4096 == 0 && pool.cancelled(thread)) break;
    }
    flush();
    far_.share_out([&](Index offset, double weight) { weight_at(offset) += weight; });
    collect(1 / (kept_mass * filter_.alpha()));
    if (with_slopes_) collect_slopes(1 / (kept_mass * filter_.alpha()));
    return std::move(ray_);
  }

 private:
  double crossing(int a) const {
    return speed_[a] == 0 ? infinity : static_cast<double>(cell_[a] + 1) / speed_[a];
  }

  void integrate(const Piece& piece, const Piece& slope, double from, double to) {
    const bool tapered = from >= taper_.start;
    if (!tapered && slope.polynomial.degree() == 0 && slope.polynomial.coefficients[0] == 0) return;
    // Over a small part of a piece, a low degree is as good as the full one.
    int degree = slope.polynomial.degree() + (tapered ? 4 : 0);
    if (to - from < 1e-3 * piece.radius()) degree = std::min(degree, 6);
    if (tapered) degree = std::max(degree, to - from < 1e-3 * taper_.width ? 6 : 20);
    const double radius = (to - from) / 2;
    degree += std::max(grid_.dimension(), with_slopes_ ? 2 : 1);
    for (const auto& [s, weight] : gauss_rule(std::min(degree, 31))) {
      const double r = from + (s + 1) * radius;
      deposit(r, weight * radius * descent(piece, slope, r));
    }
  }

  double descent(const Piece& piece, const Piece& slope, double r) const {
    return r > taper_.start ? -slope(r) * taper_.value(r) - piece(r) * taper_.slope(r) : -slope(r);
  }

  /// Hands a block of cells to the far field, if one starts at r and is a small part of the piece.
  /// Returns whether it did, and then r is at its end.
  bool skip_block(const Piece& piece, const Piece& slope, double& r) {
    if (axis_ < 0 || !far_.starts_block(cell_[axis_])) return false;
    const double speed = speed_[axis_];
    const Index cell = cell_[axis_];
    const double end = static_cast<double>(cell + far_.block()) / speed;
    if (r != static_cast<double>(cell) / speed || end >= piece.to ||
        end - r > 0.02 * piece.radius())
      return false;
    flush();
    far_.add_block(cell, [&](double x) { return descent(piece, slope, x / speed) / speed; });
    ray_.total += piece(r) * taper_.value(r) - piece(end) * taper_.value(end);
    cell_[axis_] += far_.block();
    crossings_ += FarField::points;
    r = end;
    return true;
  }

  /// For a ray along an axis.
  double& weight_at(Index offset) {
    if (offset >= std::ssize(line_)) line_.resize(offset + 1);
    return line_[offset];
  }

  double& bend_at(Index cell) {
    if (cell >= std::ssize(bends_)) bends_.resize(cell + 1);
    return bends_[cell];
  }

  void deposit(double r, double amount) {
    Vector3 s{};
    for (int a = 0; a < 3; ++a)
      s[a] = std::clamp(r * speed_[a] - static_cast<double>(cell_[a]), 0.0, 1.0);
    const Hats::Corners shares = hats_.at(s);
    for (int corner = 0; corner < 8; ++corner) corners_[corner] += amount * shares[corner];
    if (with_slopes_) bend_ += amount * s[axis_] * (1 - s[axis_]) / 2;
  }

  /// Moves the weights of the current cell's corners to their folded offsets.
  void flush() {
    if (cell_ == Index3{}) corners_[0] = 0;
    if (bend_ != 0) {
      if (cell_[axis_] == 0) first_bend_ += bend_;
      bend_at(cell_[axis_] % grid_.shape()[axis_]) += std::exchange(bend_, 0);
    }
    for (int corner = 0; corner < 8; ++corner) {
      if (corners_[corner] == 0) continue;
      Index3 offset{};
      for (int a = 0; a < 3; ++a) {
        offset[a] = cell_[a] + ((corner >> a) & 1);
        if (boundary_.periodic(a)) offset[a] %= grid_.shape()[a];
      }
      (axis_ < 0 ? weights_[flat(offset, keys_.whole)] : weight_at(offset[axis_])) +=
          corners_[corner];
      ray_.total += corners_[corner];
    }
    corners_ = {};
  }

  void cross_lines(double r, double reach) {
    for (int a = 0; a < 3; ++a) {
      if (crossing(a) > r) continue;
      flush();
      ++crossings_;
      if (++cell_[a] != grid_.shape()[a]) continue;
      if (boundary_.periodic(a)) {
        wrapped_ = true;
      } else {
        speed_[a] = 0;  // from here on, every cell looks beyond the boundary along this axis
      }
      plan_taper(r, reach);
    }
  }

  void plan_taper(double r, double reach) {
    if (std::ranges::count(speed_, 0.0) != 2 || !wrapped_) return;
    const auto a = static_cast<int>(std::ranges::max_element(speed_) - speed_.begin());
    if (!boundary_.periodic(a)) return;
    const double period = static_cast<double>(grid_.shape()[a]) / speed_[a];
    const Piecewise& body = filter_.profile().body;
    // The weight still to come is the height here.
    const double error = allowance_ * (ray_.total + body(r));
    const Taper taper{std::max(r, smooth_from(body, period, error)), 2 * period};
    if (taper.end() < reach) taper_ = taper;
  }

  /// Whether all the weight still to come, `height`, may be put at r.
  bool finished(double r, double height) {
    if (speed_ == Vector3{} || r >= taper_.end()) return true;
    if (!wrapped_) return false;
    if (height <= allowance_ * ray_.total) return true;
    if (static_cast<double>(crossings_) < max_crossings(grid_)) return false;
    ray_.unresolved = height / (ray_.total + height);
    return true;
  }

  void collect(double scale) {
    ray_.total *= scale;
    const auto count = static_cast<double>(weights_.size() + line_.size());
    ray_.taps.reserve(weights_.size() + line_.size());
    const auto add_tap = [&](Index3 offset, double weight) {
      double length = 0;
      for (int a = 0; a < 3; ++a) {
        const Index size = grid_.shape()[a];
        length += static_cast<double>(offset[a]) * grid_.spacing()[a];
        if (boundary_.periodic(a) && offset[a] > size / 2) offset[a] -= size;
        if (steps_[a] < 0) offset[a] = -offset[a];
      }
      // Drops what is round-off, such as a box that ends an ulp past a grid line. Together these
      // are negligible both in the total and in the first moment, which is 1.
      const double share = std::max(weight * length, weight / ray_.total);
      if (offset != Index3{} && share * count > 32 * epsilon) ray_.taps.push_back({offset, weight});
    };
    for (const auto& [key, weight] : weights_) add_tap(keys_[key].origin, weight * scale);
    // The order of a hash table is the library's business, and must not reach the sums.
    std::ranges::sort(ray_.taps, {}, &Tap::offset);
    for (Index k = 0; k < std::ssize(line_); ++k) {
      Index3 offset{};
      offset[axis_] = k;
      add_tap(offset, line_[k] * scale);
    }
  }

  void collect_slopes(double scale) {
    far_.bends([&](Index cell, double bend) { bend_at(cell) += bend; });
    Ray slopes{ray_.direction, {}, first_bend_ * scale};
    const Index size = grid_.shape()[axis_];
    const bool ring = boundary_.periodic(axis_);
    bends_.push_back(0);
    for (Index k = 1; k < std::ssize(bends_); ++k) {
      ray_.slope_mass += bends_[k - 1] * scale * grid_.spacing()[axis_];
      // Where Φ is a line the bends are equal, but for the round-off in the place within a cell.
      const double weight = bends_[k - 1] - bends_[k];
      const double noise = 8 * epsilon * static_cast<double>(k) * bends_[k - 1];
      if (std::abs(weight) <= noise || (ring && k == size)) continue;
      Index3 offset{};
      offset[axis_] = ring && k > size / 2 ? k - size : k;
      slopes.taps.push_back({offset, weight * scale});
    }
    ray_.slopes = std::make_shared<const Ray>(std::move(slopes));
  }

  const Filter& filter_;
  bool with_slopes_;
  const Grid& grid_;
  const Boundary& boundary_;
  double allowance_;
  Vector3 steps_;
  Hats hats_;
  int axis_;  ///< that the ray lies along, or -1
  FarField far_;
  Vector3 speed_{};  ///< cells per unit of r
  Index3 cell_{};
  Index crossings_ = 0;
  bool wrapped_ = false;
  Taper taper_;
  Hats::Corners corners_{};
  /// Numbers the folded offsets.
  Tiling keys_{plus(grid_.shape(), {1, 1, 1}), {1, 1, 1}};
  std::unordered_map<Index, double> weights_;
  std::vector<double> line_;  ///< instead, for a ray along an axis
  /// c_k/h = ∫ s (1 - s)/2 (-dΦ) over cell k, at the place s within it.
  std::vector<double> bends_;
  double bend_ = 0;
  double first_bend_ = 0;
  Ray ray_;
};

double max_taps(double reach, const Direction& direction, const Grid& grid,
                const Boundary& boundary) {
  double crossings = 2;
  double offsets = 1;
  const Vector3 steps = grid.steps(direction.normal);
  for (int a = 0; a < 3; ++a) {
    if (steps[a] == 0) continue;
    const auto size = static_cast<double>(grid.shape()[a]);
    const double length = reach * std::abs(steps[a]);
    crossings += std::min(length, boundary.periodic(a) ? max_crossings(grid) : size);
    offsets *= size + 1;
  }
  return std::min(offsets, std::ldexp(crossings, grid.dimension() - 1));
}

}  // namespace

std::vector<Ray> ray_weights(const Filter& filter, const Measure& measure, const Grid& grid,
                             const Boundary& boundary, double tolerance, const Execution& execution,
                             bool with_slopes) {
  const std::vector<Direction>& directions = measure.directions();
  const double reach = filter.reach(tail_allowance(tolerance));
  std::vector<Ray> rays(directions.size());
  ThreadPool pool(execution, std::ssize(rays));
  pool.for_each(std::ssize(rays), [&](Index k, int thread) {
    rays[k] = RayWalk(filter, directions[k], grid, boundary, tolerance, with_slopes)
                  .run(reach, pool, thread);
  });
  return rays;
}

double tap_bytes(const std::vector<Ray>& rays) {
  double bytes = 0;
  for (const Ray& ray : rays) {
    const std::size_t taps = ray.taps.size() + (ray.slopes ? ray.slopes->taps.size() : 0);
    bytes += static_cast<double>(taps * sizeof(Tap));
  }
  return bytes;
}

double ray_bytes(const Filter& filter, const Measure& measure, const Grid& grid,
                 const Boundary& boundary, double tolerance) {
  const double reach = filter.alpha() * filter.reach(tail_allowance(tolerance));
  double all = 0;
  double building = 0;  // the bytes of the largest table of weights
  for (const Direction& direction : measure.directions()) {
    const double taps = max_taps(reach, direction, grid, boundary);
    all += taps;
    building = std::max(building, taps * (only_axis(grid.steps(direction.normal)) < 0 ? 96 : 16));
  }
  return all * sizeof(Tap) + building;
}

}  // namespace upwindx
