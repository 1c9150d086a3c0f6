#include "time/concentration.hpp"

#include <algorithm>
#include <cmath>

#include "support/errors.hpp"

namespace upwindx {
namespace {

/// Cells times steps: a minute or so. A step costs as much as some hundred cells, however few it
/// has.
constexpr double most_work = 4e9;
constexpr double cells_per_step = 500;

}  // namespace

/// The own cell with the largest |u|, if it is far above both neighbours along some axis.
std::optional<Index> Concentration::find_spike(const double* fields, Interval range) const {
  const Domain& domain = equation_.domain();
  const Index3& shape = domain.grid.shape();
  const Stretch own = domain.own_cells();
  const double* peak =
      std::max_element(fields + own.first, fields + own.first + own.count,
                       [](double a, double b) { return std::abs(a) < std::abs(b); });
  const Interval limits = equation_.limits(range);
  if (std::abs(*peak) < range.magnitude() / 2 ||
      std::isfinite(*peak > 0 ? limits.high : limits.low))
    return {};
  const Index3 cell = Tiling{shape, {1, 1, 1}}[peak - fields].origin;
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    const auto is_low = [&](int upper) {
      Index3 other = cell;
      other[a] = cell_at(cell[a] + 2 * upper - 1, shape[a], domain.boundary.periodic(a));
      return other == cell ? domain.boundary.side(a, upper).kind != Side::Kind::outflow
                           : std::abs(fields[flat(other, shape)]) < std::abs(*peak) / 3;
    };
    if (shape[a] > 1 && is_low(0) && is_low(1)) return peak - fields;
  }
  return {};
}

void Concentration::watch(const Moment& now, const double* fields, const Warn& warn) {
  if (!equation_.traits().gathers) return;
  const std::optional<Index> cell = find_spike(fields, now.range);
  if (!cell || !first_) first_ = cell ? std::optional(now) : std::nullopt;
  // What a source or an inflow puts into one cell spreads within a few steps.
  if (!cell || !first_ || now.steps < first_->steps + 16) return;
  const std::string fact =
      text_of("the solution concentrates without limit at ", equation_.domain().place_of(*cell),
              ": by t = ", now.time, " one cell holds u = ", text_of_digits(fields[*cell], 3));
  const std::string cause =
      ". Mass that is held up piles up for ever, unless the flux has a zero there";
  const double steps = (now.end - now.time) / now.step;
  const double cells = static_cast<double>(equation_.size()) + cells_per_step;
  if (now.step < first_->step / 16 && steps > 1e4 && steps * cells > most_work) {
    refuse(fact, ", and the steps have become so short that over ", text_of_digits(steps, 2),
           " remain", cause);
  }
  warn("concentration", fact + ", a value that grows as the grid is refined" + cause);
}

}  // namespace upwindx
