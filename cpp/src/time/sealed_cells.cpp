#include "time/sealed_cells.hpp"

#include <algorithm>
#include <utility>

#include "equations/abilities.hpp"

namespace upwindx {

SealedCells::SealedCells(const Equation& equation, Peers peers)
    : equation_(equation), peers_(std::move(peers)) {
  const std::optional<std::vector<Index>> cells = sealed_cells_of(equation);
  if (!cells) return;
  exist_ = true;
  const Domain& domain = equation.domain();
  for (Index first = domain.own_cells().first; first < equation.size();
       first += domain.grid.cells()) {
    for (const Index cell : *cells) places_.push_back(first + cell);
  }
}

void SealedCells::narrow(std::span<Interval> ranges, const double* fields) const {
  if (!exist_) return;
  const Stretch own = equation_.domain().own_cells();
  auto sealed = places_.begin();
  for (Index field = 0; field < std::ssize(ranges); ++field) {
    const Index first = field * equation_.domain().grid.cells() + own.first;
    Interval range;
    for (Index i = first; i < first + own.count; ++i)
      sealed != places_.end() && *sealed == i ? void(++sealed) : range.include(fields[i]);
    std::array maxima{-range.low, range.high};
    if (peers_) peers_({}, maxima);
    if (-maxima[0] <= maxima[1]) ranges[field] = {-maxima[0], maxima[1]};
  }
}

void SealedCells::set_aside(std::span<double> fields, std::span<const Interval> ranges) {
  data_.clear();
  for (const Index place : places_) {
    const Interval range = ranges[place / equation_.domain().grid.cells()];
    data_.push_back(std::exchange(fields[place], std::clamp(0.0, range.low, range.high)));
  }
  std::array unused{0.0};
  if (peers_) peers_(fields, unused);  // for the halos
}

void SealedCells::put_back(std::span<double> fields) const {
  for (std::size_t k = 0; k < data_.size(); ++k) fields[places_[k]] = data_[k];
}

}  // namespace upwindx
