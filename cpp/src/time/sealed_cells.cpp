#include "time/sealed_cells.hpp"

#include <algorithm>
#include <utility>

namespace upwindx {

SealedCells::SealedCells(const Equation& equation, Joiner peers)
    : equation_(equation), peers_(std::move(peers)) {
  const double* open = equation.open_cells();
  // A source acts where k is 0, and traffic sees and leaves such a cell.
  const Coefficient* k = equation.traits().weighs_pairs && !equation.traits().has_source
                             ? equation.coefficient()
                             : nullptr;
  exist_ = open != nullptr || (k != nullptr && k->is_steady() && k->first_range().low == 0);
  if (!exist_) return;
  const Domain& domain = equation.domain();
  const CoefficientValues coefficient(k, domain, {});
  const Stretch own = domain.own_cells();
  for (Index first = own.first; first < equation.size(); first += domain.grid.cells()) {
    for (Index i = 0; i < own.count; ++i) {
      if ((open != nullptr ? open[i] : coefficient.factors()[own.first + i]) == 0)
        places_.push_back(first + i);
    }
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
