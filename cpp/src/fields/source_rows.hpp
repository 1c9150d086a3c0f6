#pragma once

// The sources of several fields on one run of cells, where each may depend on all the fields.

#include <algorithm>
#include <span>
#include <vector>

#include "fields/source.hpp"

namespace upwindx {

struct FieldSource {
  const Source* source;
  Index field;
};

/// One thread's. A row has a value for each cell of the run, and is filled up to whole vectors.
class SourceRows {
 public:
  struct Term {
    const Source& source;
    Index field;
    std::vector<int> slots;  ///< of the other fields, averages and arrays that it uses
    SourceValues& values;
    SourceProbe probe;
    Buffer given;  ///< s, as the source gives it
    Buffer s;      ///< what is added of that
    Buffer next;   ///< the field after the stage

    bool uses(Index other) const {
      return other == field || std::ranges::count(slots, first_field_slot + other) > 0;
    }
  };

  /// There is a range for each field.
  SourceRows(std::span<const FieldSource> sources,
             std::span<const std::unique_ptr<SourceValues>> values,
             std::span<const Interval> ranges, int thread, Index capacity);

  /// Moves on to those cells. The fields lie `stride` apart, and are confined to their ranges.
  void load(double t, Stretch cells, const double* fields, Index stride, const CellInputs* others);
  /// Hands a term the present inputs.
  void connect(const Term& term) const;
  /// Writes its source for the present inputs, once its probe has been on these cells.
  void write(const Term& term, double* s) const;

  Index count() const { return cells_.count; }
  Index padded() const { return round_up(cells_.count, max_lanes); }

  const Index capacity;
  const std::span<const Interval> ranges;
  std::vector<Term> terms;
  /// For each slot from the first field on.
  std::vector<const double*> inputs;

 private:
  int thread_;
  double t_ = 0;
  Stretch cells_{};
  Buffer fields_;
};

}  // namespace upwindx
