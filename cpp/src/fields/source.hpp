#pragma once

// A quantity in each of some cells, which may depend on t and u: the right-hand side s of
// u_t + div f = s on those that one process owns, or a coefficient, or the values along a side.

#include <memory>
#include <vector>

#include "formula/forcing.hpp"
#include "simd/kernels.hpp"

namespace upwindx {

/// What a formula may use beside the fields themselves.
struct CellInputs {
  /// The values of an average or an array in some cells of a row.
  std::function<const double*(int thread, Stretch cells, int slot)> read;

  struct Response {
    Interval range;
    std::vector<double> gains;  ///< bounds on its slope in each field
  };
  /// For each field, and then for each average.
  std::vector<Response> responses;
};

/// The means of evaluating a source on some threads.
class SourceValues {
 public:
  virtual ~SourceValues() = default;

  /// Before the threads start on a time.
  virtual void prepare(double /*t*/) {}
  /// Writes s for the values u in some cells of one row. Both arrays are filled up to whole
  /// vectors. `again` says that the time and the cells are those of this thread's last call.
  virtual void write(int thread, double t, Stretch cells, const double* u, double* s,
                     bool again) = 0;
  /// For a formula: the values of a field, an average or an array in the next call of `write`.
  virtual void set(int /*thread*/, int /*slot*/, const double* /*values*/) {}
  /// As Subdivision::in_doubt.
  virtual bool in_doubt() const { return false; }
};

/// It is immutable, so threads may share one.
class Source {
 public:
  struct Traits {
    bool reacts = false;     ///< it depends on u
    bool nonlinear = false;  ///< in u
    bool abrupt = false;     ///< it may jump, bend sharply or have a root in u
    bool uniform = false;    ///< the same in all cells, which need then not be a row
    bool serial = false;     ///< it takes all cells at once, on the calling thread
    bool coupled = false;    ///< it needs `CellInputs`
    bool varies = false;     ///< it depends on t
    bool switches = false;   ///< it stays the same between jumps in t
  };

  virtual ~Source() = default;

  const Traits& traits() const { return traits_; }
  const std::vector<Forcing>& forcings() const { return forcings_; }
  virtual std::unique_ptr<SourceValues> values(int threads, const Execution& execution) const = 0;
  /// Numbers that are equal at two times only if it is the same function at both.
  virtual std::vector<double> phase(double t) const {
    return traits_.varies ? std::vector{t} : std::vector<double>{};
  }
  /// Null unless it is one.
  virtual const Program* formula() const { return nullptr; }
  /// For a formula: the cell averages of its derivative with respect to u or a field.
  virtual std::shared_ptr<Source> slope(int /*slot*/, const Execution&) const { return nullptr; }

 protected:
  Traits traits_;
  std::vector<Forcing> forcings_;
};

/// What a scheme's transport rate is multiplied by, in two parts. Each is the largest over the
/// cells.
struct WaveRate {
  double waves = 0;
  double coupling = 0;  ///< from the way in which the velocity depends on u

  double total() const { return waves + coupling; }
};

/// What a stage has found, for the choice of steps.
struct StageReport {
  /// The range of the new values, or nothing if they cannot have left the scheme's.
  Interval reached;
  /// The largest |∂s/∂u|, along the change that s makes in the step. Infinite if s is not finite.
  double reaction = 0;
  /// The values beyond the sides that it chose or met, and that were not sampled beforehand.
  Interval needed;
  /// The maxima of Sensitivity, if the sources have any.
  std::vector<double> sensitivity;
  /// If it varies.
  WaveRate wave_rate;
  /// `reached` and `needed` for any fields after the first.
  std::vector<std::array<Interval, 2>> further;

  Interval& reached_in(Index field) { return field == 0 ? reached : further[field - 1][0]; }
  Interval& needed_in(Index field) { return field == 0 ? needed : further[field - 1][1]; }
};

/// A summary, over all lanes.
struct SourceTotals {
  double sum = 0;
  double size = 0;
  Interval reached;
  Interval slopes{0, 0};

  void include(const SourceSummary& summary);
  /// Adds what they say of that field.
  void report(Index field, StageReport& stage) const;
};

SourceSummary empty_summary();
/// Entry by entry. Any that `maxima` lacks start at 0.
void raise_maxima(std::vector<double>& maxima, std::span<const double> values);
/// The least change of a value in that range over which a slope is taken. Abrupt changes on a
/// smaller scale are left to Stops and Sensitivity.
double secant_length(Interval range, bool abrupt);

/// One thread's means of finding s and its secants, for values in a range.
class SourceProbe {
 public:
  SourceProbe(const Source& source, SourceValues& values, int thread, Interval range,
              Index capacity);

  /// Writes s for the cells from `first` on, up to whole vectors. With a `step`, it also takes in
  /// the secants along so long an Euler step of s alone.
  void evaluate(double t, std::optional<double> step, Index first, const Counted& cells,
                const double* u, double* s, SourceSummary& summary);

 private:
  void find_line(double t);

  SourceValues& values_;
  int thread_;
  bool reacts_;
  bool abrupt_;
  bool is_line_;  ///< s = offset + slope u in all cells, which needs no program and no secants
  struct {
    double time = infinity;
    double slope = 0;
    double offset = 0;
  } line_;
  Interval range_;
  LookAhead look_;
  Index capacity_;
  Buffer scratch_;
};

}  // namespace upwindx
