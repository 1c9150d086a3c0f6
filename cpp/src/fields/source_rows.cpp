#include "fields/source_rows.hpp"

#include <algorithm>

namespace upwindx {

SourceRows::SourceRows(std::span<const FieldSource> sources,
                       std::span<const std::unique_ptr<SourceValues>> values,
                       std::span<const Interval> ranges, int thread, Index capacity)
    : capacity(round_up(capacity, max_lanes)),
      ranges(ranges),
      inputs(ranges.size()),
      thread_(thread),
      fields_(std::ssize(ranges) * this->capacity) {
  for (const auto& [source, field] : sources) {
    SourceValues& own = *values[terms.size()];
    const Program* formula = source->formula();
    terms.push_back({*source, field, formula ? formula->field_slots() : std::vector<int>{}, own,
                     SourceProbe(*source, own, thread, ranges[field], capacity),
                     Buffer(this->capacity), Buffer::zeros(this->capacity),
                     Buffer(this->capacity)});
    for (const int slot : terms.back().slots)
      inputs.resize(std::max<Index>(std::ssize(inputs), slot - first_field_slot + 1));
  }
}

void SourceRows::load(double t, Stretch cells, const double* fields, Index stride,
                      const CellInputs* others) {
  t_ = t;
  cells_ = cells;
  std::ranges::fill(inputs, nullptr);
  for (Index field = 0; field < std::ssize(ranges); ++field) {
    double* row = fields_.data() + field * capacity;
    kernels().confine(fields + field * stride + cells.first, ranges[field].low, ranges[field].high,
                      row, cells.count);
    inputs[field] = row;
  }
  for (const Term& term : terms) {
    for (const int slot : term.slots) {
      const double*& input = inputs[slot - first_field_slot];
      if (input == nullptr) input = others->read(thread_, cells, slot);
    }
  }
}

void SourceRows::connect(const Term& term) const {
  for (const int slot : term.slots) term.values.set(thread_, slot, inputs[slot - first_field_slot]);
}

void SourceRows::write(const Term& term, double* s) const {
  connect(term);
  term.values.write(thread_, t_, cells_, inputs[term.field], s, true);
}

}  // namespace upwindx
