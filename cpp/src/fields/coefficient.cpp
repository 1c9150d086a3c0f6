#include "fields/coefficient.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "fields/obstacles.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {

Coefficient::Coefficient(std::vector<Rows> rows, const Domain& domain, Use use, double start,
                         const Joiner& peers, const Execution& execution)
    : domain_(domain), use_(use), rows_(std::move(rows)) {
  if (use.roots && rows_.front().source->traits().varies) return;
  {
    CoefficientValues values(this, domain, execution);
    const Interval factors = values.at(start).range();
    std::array maxima{-values.value_of(factors.low), values.value_of(factors.high)};
    if (peers) peers({}, maxima);
    first_range_ = {-maxima[0], maxima[1]};
    if (rows_.front().source->traits().varies) return;
    remarks_ = values.find_remarks();
    steady_ = values.factors_;
  }
  rows_ = {};
}

void Coefficient::list_forcings(std::vector<Forcing>& all) const {
  if (!is_steady()) add_forcings(*rows_.front().source, "the coefficient", all);
}

CoefficientValues::CoefficientValues(const Coefficient* coefficient, const Domain& domain,
                                     const Execution& execution)
    : coefficient_(coefficient), execution_(execution) {
  if (coefficient != nullptr && coefficient->is_steady()) {
    factors_ = coefficient->steady_;
    return;
  }
  factors_ = own_ = std::make_shared<CellFactors>(domain);
  if (coefficient == nullptr) return;
  const Source& source = *coefficient->rows_.front().source;
  uniform_ = source.traits().uniform;
  if (uniform_) {
    values_.push_back(std::make_unique<Follower>(source, Index3{1, 1, 1}, execution));
    return;
  }
  values_ = follow(&Coefficient::Rows::source);
  zeros_ = follow(&Coefficient::Rows::zeros);
  if (!zeros_.empty()) closed_ = Buffer(domain.grid.cells());
}

CoefficientValues::Followers CoefficientValues::follow(
    std::shared_ptr<const Source> Coefficient::Rows::* quantity) const {
  Followers all;
  for (const Coefficient::Rows& rows : coefficient_->rows_) {
    const Index3 cells = coefficient_->domain_.grid.with_rows(rows.count).shape();
    if (rows.*quantity)
      all.push_back(std::make_unique<Follower>(*(rows.*quantity), cells, execution_));
  }
  return all;
}

Interval CoefficientValues::write(const Followers& followers, double* values) const {
  Interval range;
  for (std::size_t k = 0; k < followers.size(); ++k) {
    range.include(followers[k]->write(time_, values));
    values += coefficient_->domain_.grid.with_rows(coefficient_->rows_[k].count).cells();
  }
  return range;
}

double CoefficientValues::value_of(double factor) const {
  return coefficient_ != nullptr && coefficient_->use_.roots ? factor * factor : factor;
}

const CellFactors& CoefficientValues::at(double t) {
  if (values_.empty() || !values_.front()->moves_to(t)) return *factors_;
  time_ = t;
  if (uniform_) {
    std::array<double, max_lanes> k{};
    settle(std::span(k).first(1), values_.front()->write(t, k.data()));
    own_->fill(k[0]);
    return *factors_;
  }
  const std::span<double> k = own_->values();
  write(zeros_, closed_.data());
  settle(k, write(values_, k.data()));
  own_->survey(execution_);
  return *factors_;
}

/// Checks the averages of k, and makes the factors of them.
void CoefficientValues::settle(std::span<double> k, Interval range) const {
  // An average that is 0 but for round-off would be a leak, and the more so under a root.
  const double noise = range.high < infinity ? 8 * epsilon * std::max(range.high, 0.0) : 0;
  if (range.low < -noise) {
    const auto bad =
        std::ranges::find_if_not(k, [&](double v) { return v >= -noise && v < infinity; });
    if (bad == k.end()) refuse("the coefficient overflows at t = ", time_);
    refuse("the coefficient is ", std::isnan(*bad) ? "NaN" : text_of(*bad), " at t = ", time_,
           uniform_ ? "" : ", " + coefficient_->domain_.place_of(bad - k.begin()),
           "; it must be finite, and not negative");
  }
  for_chunks(std::ssize(k), execution_, [&](Index first, Index count) {
    double* v = k.data() + first;
    // A road is closed by the shortest stretch on which k is 0.
    for (Index i = 0; !zeros_.empty() && i < count; ++i)
      v[i] = closed_.data()[first + i] > 1e-9 ? 0 : v[i];
    for (Index i = 0; range.low <= noise && i < count; ++i) v[i] = v[i] > noise ? v[i] : 0;
    if (coefficient_->use_.roots)
      kernels().operate({Op::sqrt, {v, v, v}, {-1}, 0, 0, v, round_up(count, max_lanes)});
  });
}

Remarks CoefficientValues::find_remarks() const {
  Remarks remarks;
  if (factors_->data() == nullptr) return remarks;
  const Domain& domain = coefficient_->domain_;
  const auto place = [&](Index cell) {
    const bool steady = !coefficient_->rows_.front().source->traits().varies;
    return (steady ? "" : text_of("t = ", time_, ", ")) + domain.place_of(cell);
  };
  if (std::ranges::any_of(values_, &Follower::in_doubt)) {
    remarks["coefficient"] =
        "the coefficient has more detail within a cell than can be followed, so its averages may "
        "be off by more than 0.1%; use a finer grid";
  }
  if (const auto cell = find_thin_obstacle(domain, *factors_, coefficient_->use_.least_width)) {
    remarks["thin"] =
        text_of("the obstacle at ", place(*cell), " is thinner than the filter's reach, ",
                text_of_digits(coefficient_->use_.least_width, 3),
                ", so mass can hop over it; make the stretch on which the coefficient "
                "is 0 that thick, or use a narrower filter");
  }
  if (!coefficient_->rows_.front().squares) return remarks;
  const Buffer squares = Buffer::zeros(domain.grid.cells() + max_lanes);
  write(follow(&Coefficient::Rows::squares), squares.data());
  const auto write_squares = [&](Stretch cells, double* target) {
    std::copy_n(squares.data() + cells.first, cells.count, target);
  };
  if (const auto cell =
          find_hidden_dip(domain, *factors_, coefficient_->use_.roots, write_squares)) {
    remarks["dip"] = "the coefficient drops on a stretch at " + place(*cell) +
                     " that fills no whole cell, so its cell averages let too much pass; use a "
                     "finer grid, or make that stretch two cells wide";
  }
  return remarks;
}

void CoefficientValues::inspect(bool thoroughly, const Warn& warn) {
  if (coefficient_ == nullptr) return;
  Remarks remarks = coefficient_->remarks_;
  const bool is_due = thoroughly || coefficient_->only_switches();
  if (!coefficient_->is_steady() && is_due &&
      std::exchange(inspected_, factors_->version()) != factors_->version())
    remarks = find_remarks();
  for (const auto& [kind, message] : remarks) warn(kind, message);
}

}  // namespace upwindx
