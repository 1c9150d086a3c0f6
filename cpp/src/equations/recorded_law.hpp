#pragma once

// A flux, speed law or mobility in a recording.

#include <memory>
#include <string>
#include <vector>

#include "equations/recording.hpp"

namespace upwindx {

class RecordedLaw {
 public:
  /// For that species. The recording must outlive it.
  RecordedLaw(Recording& recording, Index species, const SplitFlux& flux);

  bool is_varied() const;
  /// p = g⁺ or q = -g⁻, where p - q is g with its constant. Any splitting of the law will do.
  Value part(const Splitting& splitting, bool increasing, Value u);
  /// The law itself, in one dimension.
  Value operator()(Value u);
  /// A number that depends on the law, and does not change with a table's values.
  Value number(double value, const std::function<double(const Flux&)>& of_law);

 private:
  struct Fit;

  static Value evaluate(const std::shared_ptr<const Fit>& fit, const Splitting& splitting,
                        bool increasing, Value u);
  Value followed(const Splitting& splitting, bool increasing, bool is_whole, Value u);
  void follow_table(Value part, const Splitting& splitting, bool increasing, Value u);

  Recording& recording_;
  std::string name_;
  std::shared_ptr<const Fit> fit_;
  std::vector<Differences<std::shared_ptr<const Fit>>> variations_;
  std::map<std::tuple<int, bool, double, double, double>, Value> parabolas_;
};

}  // namespace upwindx
