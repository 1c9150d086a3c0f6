#include "analysis/driving.hpp"

#include <algorithm>
#include <cmath>

namespace upwindx {
namespace {

/// For a fixed k. `way` is the number of cells that it would cross if k were 1.
double moved(const CellFactors& k, double place, double way) {
  while (way > 0) {
    const double cell = std::floor(place);
    const Box here{{0, 0, static_cast<Index>(cell)}, {1, 1, 1}};
    double room = 0;
    const double factor = *k.on(here, &room);
    if (place + way * factor < cell + 1) return place + way * factor;
    way -= (cell + 1 - place) / factor;
    place = cell + 1;
  }
  return place;
}

}  // namespace

void drive(const FilteredEquation& road, double speed, std::span<double> places,
           std::span<const double> since, double end, const Execution& execution) {
  if (places.empty()) return;
  CoefficientValues k(road.coefficient(), road.domain(), execution);
  const double cells_per_time = speed / road.domain().grid.spacing()[2];
  const double start = std::ranges::min(since);
  const double usual = road.coefficient() != nullptr ? road.coefficient()->first_range().high : 1;
  for (double t = start; t < end;) {
    // A coefficient that varies is looked at once for each half of a cell that they can cross.
    k.at(t);
    const double span =
        std::min(0.5 / (cells_per_time * std::max(k.largest(), usual)), (end - start) / 16);
    const double next =
        road.traits().wave_rate_varies && t + span > t ? std::min(t + span, end) : end;
    const CellFactors& factors = k.at(t + (next - t) / 2);
    for (std::size_t j = 0; j < places.size(); ++j)
      places[j] = moved(factors, places[j], cells_per_time * (next - std::max(t, since[j])));
    t = next;
  }
}

}  // namespace upwindx
