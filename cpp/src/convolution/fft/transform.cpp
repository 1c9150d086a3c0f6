#include "convolution/fft/transform.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <utility>

#include "support/reversed.hpp"

namespace upwindx::fft {
namespace {

/// With its symbol, it fills a first cache of 32 kB.
constexpr Index largest_leaf = 1024;

Index leaf_length(const Index3& extent) { return round_up(volume(extent), 8 * max_lanes); }
/// Leaves and their halves are an odd number of cache lines out of step, so that the legs of a
/// butterfly fall into different cache sets.
Index leaf_pitch(const Index3& extent) { return 2 * leaf_length(extent) + 3 * max_lanes; }

/// exp(-2πi turns / size)
std::complex<double> root_of_unity(Index turns, Index size) {
  // Whole quarter turns are exact, and leave a small angle, which has a small rounding error.
  const Index quarters = (8 * turns + size) / (2 * size);
  const double rest = static_cast<double>(4 * turns - quarters * size) / static_cast<double>(size);
  std::complex<double> root = std::polar(1.0, -std::numbers::pi / 2 * rest);
  for (Index k = 0; k < quarters % 4; ++k) root = {root.imag(), -root.real()};
  return root;
}

}  // namespace

std::vector<Index> radices(Index size, bool last_axis) {
  std::vector<Index> found;
  Index rest = last_axis ? size / 8 : size;
  for (const Index radix : {8, 7, 5, 4, 3, 2}) {
    for (; rest > 1 && rest % radix == 0; rest /= radix) found.push_back(radix);
  }
  return found;
}

bool is_transformable(Index size, bool last_axis) {
  const std::vector<Index> found = radices(size, last_axis);
  return std::reduce(found.begin(), found.end(), Index{last_axis ? 8 : 1}, std::multiplies{}) ==
         size;
}

/// A leaf takes in steps from the last axis backwards, for as long as it stays small enough.
Transform::Steps Transform::plan(const Index3& size, const Axes& along) {
  Steps steps{{}, {}, {1, 1, 8}};
  for (int a = 2; a >= 0; --a) {
    const bool open = steps.across.empty();
    for (const Index radix : radices(size[a], a == 2)) {
      const bool fits = open && radix * volume(steps.leaf_extent) <= largest_leaf;
      if (fits) steps.leaf_extent[a] *= radix;
      std::vector<Step>& list = fits ? steps.within : steps.across;
      list.insert(list.begin(), {a, radix, !along[a]});
    }
  }
  return steps;
}

Index Transform::doubles(const Index3& size, const Axes& along) {
  const Index3 extent = plan(size, along).leaf_extent;
  return volume(size) / volume(extent) * leaf_pitch(extent);
}

Transform::Transform(const Index3& size, const Axes& along, int threads) : size_(size) {
  Steps steps = plan(size, along);
  across_ = std::move(steps.across);
  within_ = std::move(steps.within);
  leaf_extent_ = steps.leaf_extent;
  length_ = leaf_length(leaf_extent_);
  imaginary_ = length_ + max_lanes;
  pitch_ = leaf_pitch(leaf_extent_);

  const Tiling tiling{size, leaf_extent_};
  const int cut = across_.empty() ? 0 : across_.back().axis;
  for (Index leaf = 0; leaf < tiling.size(); ++leaf)
    leaves_.push_back({tiling[leaf].origin, leaf % tiling.counts[cut]});

  const auto count_groups = [](std::vector<Step>& list, Index whole) {
    Index groups = 1;
    for (Step& step : list) {
      step.groups = std::exchange(groups, groups * step.radix);
      step.stride = whole / groups;
    }
  };
  count_groups(across_, tiling.size());
  count_groups(within_, volume(leaf_extent_));
  last_.groups = volume(leaf_extent_) / 8;
  for (int a = 0; a < 3; ++a) find_twiddles(a, along[a]);

  // A strip should fit the second cache, and both strips and blocks be enough for the threads.
  strips_ = tiling.size();
  for (const Step& step : across_) {
    if (blocks_ * step.radix > std::min<Index>(strips_, std::max(32, 4 * threads))) break;
    blocks_ *= step.radix;
    strips_ /= step.radix;
    ++strip_steps_;
  }
}

void Transform::find_twiddles(int axis, bool along) {
  if (!along) return;
  // Polynomial g of the n that a line has become has c = exp(-2πi frequencies[g] / n).
  std::vector<Index> frequencies{0};
  const auto root = [&](Index group, Index power, Index radix) {
    const Index n = std::ssize(frequencies);
    return root_of_unity(power * frequencies[group % n], n * radix);
  };
  const Index places = size_[axis] / leaf_extent_[axis];
  for (std::vector<Step>* list : {&across_, &within_}) {
    for (Step& step : *list) {
      if (step.axis != axis) continue;
      const Index n = std::ssize(frequencies);
      for (Index group = 0; n > 1 && group < std::max(n, step.groups); ++group) {
        for (Index leg = 1; leg < step.radix; ++leg) {
          const std::complex<double> factor = root(group, leg, step.radix);
          step.twiddles.insert(step.twiddles.end(), {factor.real(), factor.imag()});
        }
      }
      if (places > 1) step.shift = 2 * (step.radix - 1) * step.groups;
      std::vector<Index> next;
      for (const Index frequency : frequencies) {
        for (Index k = 0; k < step.radix; ++k) next.push_back(frequency + k * n);
      }
      frequencies = std::move(next);
    }
  }
  if (axis != 2) return;
  const Index runs = length_ / 8;
  last_.twiddles.resize(2 * runs * places);
  if (places > 1) last_.shift = 2 * runs;
  for (Index place = 0; place < places; ++place) {
    for (Index run = 0; run < last_.groups; ++run) {
      const std::complex<double> factor = root(place * last_.groups + run, 1, 8);
      last_.twiddles[2 * runs * place + run] = factor.real();
      last_.twiddles[2 * runs * place + runs + run] = factor.imag();
    }
  }
}

Index Transform::offset(const Index3& cell, int half) const {
  Index leaf = 0;
  Index inside = 0;
  for (int a = 0; a < 3; ++a) {
    leaf = leaf * (size_[a] / leaf_extent_[a]) + cell[a] / leaf_extent_[a];
    inside = inside * leaf_extent_[a] + cell[a] % leaf_extent_[a];
  }
  return leaf_offset(leaf, half) + inside;
}

Index Transform::sum_offset(const Index3& cell, int half) const {
  const Index at = offset(cell, 0);
  const Index lane = last_.twiddles.empty() ? 0 : at % pitch_ / 8 % kernels_.lanes;
  return at - 8 * lane + lane + half * imaginary_;
}

/// `leaf` is in the first leg.
void Transform::step_across(const Step& step, double* window, Index group, Index leaf,
                            bool inverse) const {
  if (step.idle) return;
  const double* twiddles = step.twiddles.empty() || group == 0
                               ? nullptr
                               : step.twiddles.data() + 2 * (step.radix - 1) * group;
  kernels_.butterflies({window + leaf * pitch_, imaginary_, step.radix, 1, step.stride * pitch_,
                        volume(leaf_extent_), twiddles, inverse});
}

void Transform::step_within(const Step& step, double* window, Index leaf, bool inverse) const {
  if (step.idle) return;
  const double* twiddles =
      step.twiddles.empty() ? nullptr : step.twiddles.data() + leaves_[leaf].place * step.shift;
  kernels_.butterflies({window + leaf * pitch_, imaginary_, step.radix, step.groups, step.stride,
                        step.stride, twiddles, inverse});
}

void Transform::transform_strip(double* window, Index strip, bool inverse) const {
  for (std::size_t k = 0; k < strip_steps_; ++k) {
    const Step& step = across_[inverse ? strip_steps_ - 1 - k : k];
    for (Index group = 0; group < step.groups; ++group) {
      for (Index leaf = strip; leaf < step.stride; leaf += strips_)
        step_across(step, window, group, group * step.radix * step.stride + leaf, inverse);
    }
  }
}

void Transform::multiply_block(std::span<const Product> products, double* sum, Index block,
                               bool inverts) const {
  descend(strip_steps_, block, products, sum, inverts);
}

/// Goes depth first, so that each step finds its data in a nearer cache than the one before.
void Transform::descend(std::size_t depth, Index group, std::span<const Product> products,
                        double* sum, bool inverts) const {
  if (depth < across_.size()) {
    const Step& step = across_[depth];
    const auto take_step = [&](double* window, bool inverse) {
      for (Index leaf = 0; leaf < step.stride; ++leaf)
        step_across(step, window, group, group * step.radix * step.stride + leaf, inverse);
    };
    for (const Product& product : sum != nullptr ? products : products.first(1))
      take_step(product.window, false);
    for (Index leg = 0; leg < step.radix; ++leg)
      descend(depth + 1, group * step.radix + leg, products, sum, inverts);
    if (sum == nullptr) {
      for (const Product& product : products) take_step(product.window, true);
    } else if (inverts) {
      take_step(sum, true);
    }
    return;
  }
  const Index leaf = group;
  const Index at = leaf * pitch_;
  const double* twiddles =
      last_.twiddles.empty() ? nullptr : last_.twiddles.data() + leaves_[leaf].place * last_.shift;
  if (sum == nullptr) {
    double* shared = products.front().window;
    for (const Step& step : within_) step_within(step, shared, leaf, false);
    for (const auto& [window, symbol] : reversed(products)) {
      kernels_.multiply_spectra(
          {shared + at, symbol + at, window + at, imaginary_, length_, twiddles, false, true});
      for (const Step& step : reversed(within_)) step_within(step, window, leaf, true);
    }
    return;
  }
  for (const Product& product : products) {
    for (const Step& step : within_) step_within(step, product.window, leaf, false);
    kernels_.multiply_spectra({product.window + at,
                               product.symbol == nullptr ? nullptr : product.symbol + at, sum + at,
                               imaginary_, length_, twiddles, product.window != sum,
                               inverts && &product == &products.back()});
  }
  if (!inverts) return;
  for (const Step& step : reversed(within_)) step_within(step, sum, leaf, true);
}

}  // namespace upwindx::fft
