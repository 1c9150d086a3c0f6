#include <algorithm>
#include <utility>

#include "fields/kinds.hpp"
#include "formula/derivative.hpp"
#include "formula/hoisting.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

/// Cell averages with one cell along each axis on which they are constant.
struct StoredField {
  Index3 shape{};
  Buffer values;
};

/// In u. Secants along a step can follow polynomials, waves and exponentials.
bool may_be_abrupt(const Node& node, const Program& formula) {
  constexpr std::array smooth{Op::input, Op::affine, Op::add, Op::subtract, Op::multiply, Op::weigh,
                              Op::where, Op::sin,    Op::cos, Op::exp,      Op::expm1};
  const Node& decisive = node.op == Op::divide ? formula.nodes[node.operands[1]] : node;
  return (decisive.inputs & of_value) != 0 && std::ranges::count(smooth, node.op) == 0;
}

class FormulaSource final : public Source {
 public:
  FormulaSource(const Program& formula, const Placement& own, const Placement& whole,
                const Execution& execution)
      : hoisted(formula), own(own), steady(hoisted.fields.size()), formula_(formula) {
    traits_.varies = (formula.inputs() & of_time) != 0;
    traits_.switches = only_switches(formula);
    if (keeps_time_apart(formula)) clocks_ = parts_of_time(formula);
    traits_.reacts = (formula.inputs() & of_value) != 0;
    traits_.nonlinear = !is_affine_in_u(formula);
    traits_.coupled = (formula.inputs() & of_fields) != 0;
    traits_.uniform = hoisted.fields.empty() && !traits_.coupled;
    traits_.abrupt = std::ranges::any_of(
        formula.nodes, [&](const Node& node) { return may_be_abrupt(node, formula); });
    add_forcings(hoisted.outer, whole, "the source", forcings_);
    for (std::size_t k = 0; k < steady.size(); ++k) {
      const Program& field = hoisted.fields[k];
      if ((field.inputs() & of_fields) != 0) {
        refuse(
            "in a source, a coordinate must enter through a factor or a term that has no other "
            "species, average or array in it; give that function of x as a parameter");
      }
      add_forcings(field, whole, "the source", forcings_);
      if ((field.inputs() & ~of_space) != 0) continue;
      AveragedField averages(field, own, execution);
      steady[k] = {averages.shape(), Buffer::zeros(volume(averages.shape()) + max_lanes)};
      averages.write(0, steady[k].values.data());
      in_doubt |= averages.in_doubt();
    }
  }

  std::unique_ptr<SourceValues> values(int threads, const Execution& execution) const override;

  std::vector<double> phase(double t) const override {
    if (clocks_.empty()) return Source::phase(t);
    std::vector<double> readings;
    std::vector<double> scratch;
    readings.reserve(clocks_.size());
    for (const Program& clock : clocks_) readings.push_back(clock.at(t, scratch));
    return readings;
  }

  const Program* formula() const override { return &formula_; }

  std::shared_ptr<Source> slope(int slot, const Execution& execution) const override {
    return formula_source(derivative(formula_, slot), own, own, execution);
  }

  Hoisted hoisted;
  Placement own;
  std::vector<StoredField> steady;  ///< empty for a field that depends on t or u
  bool in_doubt = false;

 private:
  Program formula_;
  std::vector<Program> clocks_;  ///< its parts of t alone, if t enters in no other way
};

/// A field that is not steady is averaged once for each time, if it is constant along some axis,
/// and otherwise as its cells come up.
class FormulaValues final : public SourceValues {
 public:
  FormulaValues(const FormulaSource& source, int threads, const Execution& execution)
      : source_(source), shared_(fields_.size()), stored_(fields_.size()) {
    for (int thread = 0; thread < threads; ++thread) {
      workers_.push_back(
          {Evaluator(source.hoisted.outer), Buffer::zeros(std::ssize(fields_) * Evaluator::block)});
      workers_.back().averagers.resize(fields_.size());
    }
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      const unsigned inputs = fields_[k].inputs();
      if ((inputs & ~of_space) == 0) continue;
      const Grid& grid = source.own.grid;
      if ((inputs & of_value) == 0 &&
          std::ranges::count(source.own.varying_axes(inputs), true) < grid.dimension()) {
        shared_[k] = std::make_unique<AveragedField>(fields_[k], source.own, execution);
        stored_[k] = {shared_[k]->shape(), Buffer::zeros(volume(shared_[k]->shape()) + max_lanes)};
        continue;
      }
      for (Worker& worker : workers_)
        worker.averagers[k] = std::make_unique<Averager>(fields_[k], source.own);
    }
  }

  void prepare(double t) override {
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      if (shared_[k]) shared_[k]->write(t, stored_[k].values.data());
    }
  }

  void write(int thread, double t, Stretch cells, const double* u, double* s, bool again) override {
    Worker& worker = workers_[thread];
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      if (!again || (fields_[k].inputs() & of_value) != 0) set_field(worker, k, t, cells, u);
    }
    worker.outer.set(time_slot, t);
    worker.outer.set(value_slot, u);
    worker.outer.run(cells.count);
    const Kernels& kernel = kernels();
    kernel.copy(worker.outer.result(), s, round_up(cells.count, kernel.lanes));
  }

  void set(int thread, int slot, const double* values) override {
    workers_[thread].outer.set(slot, values);
  }

  bool in_doubt() const override {
    const auto doubts = [](const auto& part) { return part && part->in_doubt(); };
    return source_.in_doubt || std::ranges::any_of(shared_, doubts) ||
           std::ranges::any_of(workers_, [&](const Worker& worker) {
             return std::ranges::any_of(worker.averagers, doubts);
           });
  }

 private:
  struct Worker {
    Evaluator outer;
    Buffer averages;
    std::vector<std::unique_ptr<Averager>> averagers;
  };

  void set_field(Worker& worker, std::size_t k, double t, Stretch cells, const double* u) const {
    const int slot = source_.hoisted.first_slot + static_cast<int>(k);
    Index3 cell = Tiling{source_.own.grid.shape(), {1, 1, 1}}[cells.first].origin;
    if (worker.averagers[k]) {
      double* averages = worker.averages.data() + k * Evaluator::block;
      const bool has_u = (fields_[k].inputs() & of_value) != 0;
      worker.averagers[k]->run(cell, 2, cells.count, t, has_u ? u : nullptr, averages);
      worker.outer.set(slot, averages);
      return;
    }
    const StoredField& field = shared_[k] ? stored_[k] : source_.steady[k];
    for (int a = 0; a < 3; ++a) cell[a] = std::min(cell[a], field.shape[a] - 1);
    const double* first = field.values.data() + flat(cell, field.shape);
    field.shape[2] > 1 ? worker.outer.set(slot, first) : worker.outer.set(slot, *first);
  }

  const FormulaSource& source_;
  const std::vector<Program>& fields_ = source_.hoisted.fields;
  std::vector<std::unique_ptr<AveragedField>> shared_;
  std::vector<StoredField> stored_;
  std::vector<Worker> workers_;
};

std::unique_ptr<SourceValues> FormulaSource::values(int threads, const Execution& execution) const {
  return std::make_unique<FormulaValues>(*this, threads, execution);
}

}  // namespace

std::shared_ptr<Source> formula_source(const Program& formula, const Placement& own,
                                       const Placement& whole, const Execution& execution) {
  return std::make_shared<FormulaSource>(formula, own, whole, execution);
}

}  // namespace upwindx
