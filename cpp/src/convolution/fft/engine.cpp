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

class FftConvolution final : public Convolution {
 public:
  FftConvolution(const ConvolutionSetup& setup, const Execution& execution) {
    std::vector<std::vector<fft::Weights>> passes = make_passes(setup);
    for (std::vector<fft::Weights>& pass : passes) {
      const Delivery delivery{.adds = !passes_.empty(), .last = &pass == &passes.back()};
      passes_.push_back(
          std::make_unique<fft::OverlapSave>(std::move(pass), setup, delivery, execution));
    }
  }

  void apply(const double* u, const Outside& outside, const Sink& sink) override {
    for (const auto& pass : passes_) pass->apply(u, outside, sink);
  }

 private:
  std::vector<std::unique_ptr<fft::OverlapSave>> passes_;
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
