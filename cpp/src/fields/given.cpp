// Sources that are given as arrays, or as functions to call.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "approximation/fit.hpp"
#include "fields/kinds.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// A source that needs no memory to evaluate.
class PlainSource final : public Source {
 public:
  using Write = std::function<void(double t, Stretch cells, const double* u, double* s)>;

  PlainSource(Write write, Traits traits, std::vector<Forcing> forcings,
              std::optional<Table> place = {})
      : write_(std::move(write)), place_(std::move(place)) {
    traits_ = traits;
    forcings_ = std::move(forcings);
  }

  std::unique_ptr<SourceValues> values(int, const Execution&) const override {
    struct Values final : SourceValues {
      explicit Values(const Write& function) : function(function) {}
      void write(int, double t, Stretch cells, const double* u, double* s, bool) override {
        function(t, cells, u, s);
      }
      const Write& function;
    };
    return std::make_unique<Values>(write_);
  }

  std::vector<double> phase(double t) const override {
    return place_ ? std::vector{(*place_)(t)} : Source::phase(t);
  }

 private:
  Write write_;
  std::optional<Table> place_;  ///< among some arrays
};

void add_term(const SourceTerm& term, double t, std::span<const double> u, std::span<double> s) {
  const double factor = term.of_time ? sample(term.of_time, {&t, 1})[0] : 1;
  const std::vector<double> values =
      term.of_value ? sample(term.of_value, u) : std::vector<double>{};
  for (std::size_t k = 0; k < s.size(); ++k)
    s[k] += (values.empty() ? factor : values[k]) * (term.field.empty() ? 1 : term.field[k]);
}

/// A sum over the cells, with uneven weights so that changes do not cancel.
Function time_proxy_of(const std::shared_ptr<const SourceSum>& sum, Index cells) {
  return pointwise([sum, averages = std::make_shared<std::vector<double>>(cells)](double t) {
    sum->forcing(t, *averages);
    double total = 0;
    double phase = 0;
    for (const double value : *averages) {
      phase += phase < 2 - std::numbers::phi ? std::numbers::phi - 1 : std::numbers::phi - 2;
      total += (1 + phase) * value;
    }
    return total;
  });
}

}  // namespace

std::shared_ptr<Source> array_source(std::shared_ptr<const double> arrays, Index cells, Table place,
                                     const Program& time_proxy) {
  auto write = [arrays = std::move(arrays), cells, place](double t, Stretch some, const double*,
                                                          double* s) {
    const double index = place(t);
    const double share = index - std::floor(index);
    const double* before = arrays.get() + static_cast<Index>(index) * cells + some.first;
    kernels().combine(before, share > 0 ? before + cells : before, nullptr, 0, share, s,
                      some.count);
  };
  const Source::Traits traits{.varies = place.knots().size() > 1, .switches = place.is_stairs()};
  std::vector<Forcing> forcings;
  if (traits.varies) forcings.push_back({"the source", std::make_shared<Program>(time_proxy)});
  return std::make_shared<PlainSource>(std::move(write), traits, std::move(forcings),
                                       std::move(place));
}

std::shared_ptr<Source> called_source(SourceFunction function, bool reacts,
                                      const std::vector<Function>& time_proxies) {
  auto write = [function = std::move(function)](double t, Stretch cells, const double* u,
                                                double* s) {
    const auto count = static_cast<std::size_t>(cells.count);
    function(t, {u, count}, {s, count});
  };
  std::vector<Forcing> forcings;
  forcings.reserve(time_proxies.size());
  for (const Function& time_proxy : time_proxies)
    forcings.push_back({.name = "the source", .opaque = time_proxy});
  return std::make_shared<PlainSource>(std::move(write),
                                       Source::Traits{.reacts = reacts,
                                                      .nonlinear = reacts,
                                                      .abrupt = reacts,
                                                      .serial = true,
                                                      .varies = !time_proxies.empty()},
                                       std::move(forcings));
}

std::shared_ptr<Source> called_source(std::shared_ptr<const SourceSum> sum, Index cells) {
  bool reacts = false;
  std::vector<Function> time_proxies;
  for (const SourceTerm& term : sum->terms) {
    if (term.of_time && term.of_value) refuse("a term of the source depends on both u and t");
    if (!term.field.empty() && std::ssize(term.field) != cells)
      refuse("a field of the source must have one value for each cell");
    reacts |= static_cast<bool>(term.of_value);
    if (term.of_time) time_proxies.push_back(term.of_time);
  }
  // It writes all cells at once, which is too slow for a scan on any but a small grid.
  if (sum->forcing && cells <= 4096) time_proxies.push_back(time_proxy_of(sum, cells));
  const auto function = [sum = std::move(sum)](double t, std::span<const double> u,
                                               std::span<double> s) {
    std::ranges::fill(s, 0.0);
    if (sum->forcing) sum->forcing(t, s);
    for (const SourceTerm& term : sum->terms) add_term(term, t, u, s);
  };
  return called_source(function, reacts, time_proxies);
}

}  // namespace upwindx
