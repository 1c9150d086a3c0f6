#pragma once

// A source cannot carry u past a level at which it stops or turns back, such as 0 for a drain. An
// explicit stage can, if the source changes abruptly there. In such a cell the stage spends a share
// of its time on the far side of the level, and that share is chosen so that u ends on the level
// (Filippov's rule). The sources of all fields are mixed by the same share, so whatever they
// conserve together is still conserved.

#include <vector>

#include "fields/source_rows.hpp"

namespace upwindx {

/// One thread's.
class Stops {
 public:
  explicit Stops(const SourceRows& rows);

  /// Corrects each term's `s` and `next`, of which the second includes `factor` times the first.
  void apply(SourceRows& rows, double factor);

 private:
  struct Stop {
    Index cell;
    double level;
    double share = 0;
    double more = 0;  ///< the last change of the share
  };
  class Search;

  void choose_mixed(const SourceRows& rows, Index term);
  void write_mixed(SourceRows& rows, const SourceRows::Term& of, Index field, const double* values,
                   double* s, std::size_t depth = 0) const;
  void find(SourceRows& rows, Index term, double factor);
  bool land(SourceRows& rows, Index term, double factor, bool bounds_only);

  /// Each term that is mixed doubles the work.
  static constexpr Index most_mixed = 8;
  double* row(Index k) const { return memory_.data() + k * capacity_; }
  /// The field of a term, but beyond the level wherever it has a stop.
  double* beyond(Index term) const { return row(2 + term); }
  /// For the mixing of one term.
  double* spare(Index depth) const { return row(2 + terms_ + depth); }

  Index terms_;
  Index capacity_;
  Buffer memory_;
  std::vector<std::vector<Stop>> stops_;  ///< for each term
  std::vector<Index> mixed_;              ///< the other terms whose stops bear on that at hand
};

}  // namespace upwindx
