#include "filter/recurrence.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace upwindx {
namespace {

/// How far a profile may be from a form, relative to its value at 0. The fit is better than this.
constexpr double slack = 1e-13;

/// -dΦ has the mass `jump` at r, and the density `slope` on all of (0, r).
struct Corner {
  double r;
  double jump;
  double slope;
};

struct Line {
  Interval r;
  double start;
  double end;

  double slope() const { return (start - end) / r.width(); }
  double operator()(double x) const { return start - slope() * (x - r.low); }
};

std::optional<std::vector<Corner>> corners(const Profile& profile) {
  if (profile.body.pieces.empty()) return std::vector<Corner>{};
  if (profile.atom != 0 || profile.tail_mass != 0) return {};
  const double error = slack * profile.body(0);
  // The fit cuts a profile at every octave, and leaves slivers at its jumps.
  std::vector<Line> lines;
  for (const Piece& piece : profile.body.pieces) {
    Line line{{piece.from, piece.to}, piece.polynomial(-1), piece.polynomial(1)};
    Polynomial bend = piece.polynomial;
    bend.add(-0.5, {{line.end + line.start, line.end - line.start}});
    if (bend.norm() > error) return {};
    if (line.r.width() < slack * piece.to) continue;
    if (!lines.empty()) {
      line.r.low = lines.back().r.high;
      const Line joined{{lines.back().r.low, piece.to}, lines.back().start, line.end};
      const double middle = joined(line.r.low);
      if (std::abs(middle - lines.back().end) <= error && std::abs(middle - line.start) <= error) {
        line = joined;
        lines.pop_back();
      }
    }
    lines.push_back(line);
  }
  std::vector<Corner> found;
  double moment = 0;
  for (std::size_t k = 0; k < lines.size(); ++k) {
    const Line next = k + 1 < lines.size() ? lines[k + 1] : Line{{0, 1}, 0, 0};
    const Corner corner{lines[k].r.high, lines[k].end - next.start,
                        lines[k].slope() - next.slope()};
    if (std::abs(corner.jump) + std::abs(corner.slope) * corner.r <= error) continue;
    found.push_back(corner);
    moment += corner.r * (corner.jump + corner.slope * corner.r / 2);
  }
  for (Corner& corner : found) corner = {corner.r, corner.jump / moment, corner.slope / moment};
  return found;
}

/// Adds a corner's part of the bends c_k/h, which are equal in all the cells that it lies beyond.
void add_slope_knot(const Corner& corner, double alpha, double h, Recurrence& result,
                    std::vector<Knot>& knots) {
  const auto [r, jump, slope] = corner;
  const double cells = std::floor(r * alpha / h);
  const double s = r * alpha / h - cells;
  const double reach = cells > 0 ? s / alpha : r / h;  // s/α, also where α underflows
  const double last = reach * (jump * (1 - s) / 2 + slope * reach * h * (0.25 - s / 6));
  const double full = cells > 0 ? slope / alpha * (h / alpha) / 12 : last;
  knots.push_back({static_cast<Index>(cells), 0, full - last, last});
  result.slope_total += full;
  result.slope_mass += h * (cells * full + last);
}

/// c_k/m_k for the exponential filter.
double exponential_slope_mass(double decay) {
  const double square = decay * decay;
  if (decay < 0.05) return decay / 12 * (1 - square / 60 * (1 - square / 42));
  return 0.5 - 1 / decay + 1 / std::expm1(decay);
}

/// Shares each corner's part of -dΦ among the hats of the offsets.
Recurrence knots_of(const std::vector<Corner>& corners, double alpha, double h, int axis) {
  Recurrence result{.axis = axis};
  Recurrence slopes{.axis = axis};
  if (corners.empty()) {  // the Dirac filter
    result = {0, {{0, 0, 0, 1 / h}}, 1 / h, axis, nullptr, 0.5 / h, 0.5};
    slopes.knots = {{0, 0, 0, 0.5 / h}};
  }
  for (const auto& [r, jump, slope] : corners) {
    const double cells = std::floor(r * alpha / h);
    const double rest = r * alpha / h - cells;
    Knot knot{static_cast<Index>(cells), 0, 0, r * (jump + slope * r / 2) / h};
    if (cells > 0) {
      const double density = slope / alpha * (h / alpha);
      knot.run = cells > 1 ? density : 0;
      knot.at = jump / alpha * (1 - rest) + density * (0.5 + rest - rest * rest / 2);
      knot.beyond = jump / alpha * rest + density * rest * rest / 2;
    }
    result.total += knot.run * (cells - 1) + knot.at + knot.beyond;
    result.knots.push_back(knot);
    add_slope_knot({r, jump, slope}, alpha, h, result, slopes.knots);
  }
  result.slopes = std::make_shared<const Recurrence>(std::move(slopes));
  return result;
}

/// The slopes on the two sides of a steep ramp nearly cancel, and would take the digits with them.
bool too_steep(const std::vector<Corner>& corners, const Profile& profile) {
  double size = 0;
  for (const Corner& corner : corners) size += std::abs(corner.slope) * corner.r;
  return size > 0 && size > 200 * profile.body(0);
}

}  // namespace

Recurrences find_recurrences(const Filter& filter, const Measure& measure, const Grid& grid) {
  if (grid.is_hexagonal()) return {{}, "the grid is hexagonal"};
  const std::optional<double> rate = filter.exponential_rate();
  const std::vector<Corner> none;
  const std::optional<std::vector<Corner>> found = rate ? none : corners(filter.profile());
  if (!found) return {{}, "the filter is neither exponential nor piecewise linear"};
  if (too_steep(*found, filter.profile())) {
    return {{}, "the filter has ramps so steep that running sums would lose accuracy"};
  }
  Recurrences result;
  for (const Direction& direction : measure.directions()) {
    const std::optional<int> axis = direction.axis();
    if (!axis) return {{}, "the measure has directions that are not along the axes of the grid"};
    const double h = grid.spacing()[*axis];
    if (rate) {
      const double decay = *rate * (h / filter.alpha());
      if (!(decay > 1e-200)) return {{}, "the filter spans more than 1e200 cells"};
      const double total = -std::expm1(-decay) / h;
      const double mass = exponential_slope_mass(decay);
      result.directions.push_back(
          {std::min(decay, 1e3), {}, total, *axis, nullptr, mass * total, mass});
    } else {
      if (!found->empty() && !(found->back().r * filter.alpha() / h < 1e15)) {
        return {{}, "the filter spans more than 1e15 cells"};
      }
      result.directions.push_back(knots_of(*found, filter.alpha(), h, *axis));
    }
  }
  return result;
}

}  // namespace upwindx
