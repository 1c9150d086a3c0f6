#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "convolution/engines.hpp"
#include "convolution/fft/overlap_save.hpp"

namespace upwindx {
namespace {

/// If each term's taps lie along an axis, each axis gets a pass of its own, which transforms along
/// it only. Otherwise there is one pass.
std::vector<std::vector<fft::Weights>> make_passes(const ConvolutionSetup& setup) {
  std::vector<std::vector<fft::Weights>> passes(3);
  bool along_axes = true;
  for (Index field = 0; field < std::ssize(setup.terms); ++field) {
    fft::Weights weights{setup.terms[field], field};
    const Index3 span = weights.reach.span();
    const std::optional<int> axis = single_axis({span[0] > 0, span[1] > 0, span[2] > 0});
    along_axes &= axis || span == Index3{};
    passes[axis.value_or(2)].push_back(std::move(weights));
  }
  for (int a = 0; a < 2 && !along_axes; ++a) {
    std::ranges::move(passes[a], std::back_inserter(passes[2]));
    passes[a].clear();
  }
  std::erase_if(passes, [](const auto& pass) { return pass.empty(); });
  if (passes.empty()) passes.emplace_back();
  return passes;
}

/// While most of the grid is still, it works with smaller tiles.
class FftConvolution final : public Convolution {
 public:
  FftConvolution(const ConvolutionSetup& setup, const Execution& execution)
      : setup_(setup), execution_(execution), passes_(plan(false)) {}

  void apply(const double* u, const Outside& outside, const Receiver& receiver) override {
    if (receiver.wanted != nullptr && small_.empty()) small_ = plan(true);
    for (std::size_t k = 0; k < passes_.size(); ++k) {
      fft::OverlapSave* pass = passes_[k].get();
      fft::OverlapSave* other = receiver.wanted != nullptr ? small_[k].get() : nullptr;
      if (other != nullptr && other->cost(receiver) < pass->cost(receiver)) pass = other;
      pass->apply(u, outside, receiver);
    }
  }

 private:
  using Passes = std::vector<std::unique_ptr<fft::OverlapSave>>;

  /// One for islands is null unless its windows are small beside the grid.
  Passes plan(bool for_islands) const {
    Passes all;
    std::vector<std::vector<fft::Weights>> passes = make_passes(setup_);
    for (std::vector<fft::Weights>& pass : passes) {
      const Delivery delivery{.adds = !all.empty(), .last = &pass == &passes.back()};
      const fft::Layout layout =
          fft::choose_layout(pass, setup_.domain, fft::memory_budget(setup_), for_islands);
      const Index points = volume(layout.size);
      const bool is_large = 4 * points > setup_.domain.grid.cells() ||
                            points * (std::ssize(pass) + 4) > Index{1} << 21;
      all.push_back(for_islands && is_large
                        ? nullptr
                        : std::make_unique<fft::OverlapSave>(std::move(pass), setup_, layout,
                                                             delivery, execution_));
    }
    return all;
  }

  ConvolutionSetup setup_;
  Execution execution_;
  Passes passes_;
  Passes small_;
};

double fft_cost(const ConvolutionSetup& setup) {
  double cost = 0;
  for (const std::vector<fft::Weights>& pass : make_passes(setup))
    cost += fft::choose_layout(pass, setup.domain, fft::memory_budget(setup)).cost;
  return cost;
}

double fft_bytes(const ConvolutionSetup& setup) {
  // No window is chosen that has more than some sixteen times the span of the taps along an axis.
  double points = 1;
  for (int a = setup.domain.grid.first_axis(); a < 3; ++a)
    points *= 32 * reach_along(a, setup.terms) + 64;
  return sizeof(double) *
         std::min(fft::memory_budget(setup), points * static_cast<double>(setup.terms.size() + 64));
}

}  // namespace

ConvolutionsApart share_forward_transform(const ConvolutionSetup& setup,
                                          const Execution& execution) {
  const auto count = static_cast<double>(setup.terms.size());
  const double budget = fft::memory_budget(setup) / count;
  std::vector<fft::Weights> weights;
  Reach all;
  double separate = 0;
  for (const Term& term : setup.terms) {
    all.include(weights.emplace_back(fft::Weights{term, 0}).reach);
    separate += fft::choose_layout({&weights.back(), 1}, setup.domain, budget).cost;
  }
  for (fft::Weights& each : weights) each.reach = all;
  const fft::Layout layout = fft::choose_layout({weights.data(), 1}, setup.domain, budget);
  for (int a = 0; a < 3; ++a) {
    if (!layout.ring[a] && all.span()[a] > layout.size[a] - layout.tile[a]) return {};
  }
  if (layout.cost * (count + 1) / 2 >= separate) return {};
  const auto pass =
      std::make_shared<fft::OverlapSave>(std::move(weights), setup, layout, execution);
  return std::bind_front(&fft::OverlapSave::apply_each, pass);
}

const Engine fft_engine{make_as<FftConvolution>, fft_cost, fft_bytes};

}  // namespace upwindx
