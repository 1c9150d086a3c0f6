#pragma once

// The vectorised loops. They are compiled once for each instruction set, and chosen at run time.
//
// Only plain data crosses this interface, and the kernels use no library templates. The linker
// keeps one copy of each inline function, and might keep the one built for a newer processor.

#include "simd/operations.hpp"
#include "support/lanes.hpp"
#include "upwindx/limiter.hpp"

namespace upwindx {

struct Extremes {
  double low;  ///< NaN is passed over
  double high;
  bool finite;
};

/// One component of the flux. Row p holds a centre and a scale, then the coefficients of piece p
/// in (u - centre) scale, padded with zeros.
struct Curve {
  const double* breaks;  ///< the pieces - 1 interior ones
  const double* rows;
  const int* degrees;
  Index pieces;
  Index stride;
};

/// curvature (u - vertex)², plus any constant.
struct Parabola {
  double vertex;
  double curvature;
};

/// The segments first to last of a Splitting: those that the values at hand can lie in.
struct Segments {
  const double* sonic_points;
  const double* constants;
  Index first;
  Index last;
  bool first_rises;  ///< segment `first`
};

/// Takes each of two parts v to (v + shift) s, where null factors stand for s = `factor`.
struct Scaling {
  const double* factors;
  double factor;
  double shifts[2];
};

/// max(curvature x, 0) x + shift, with x = u - vertex: either part of a parabola, or a constant.
struct HalfParabola {
  Parabola curve;
  double shift;
};

/// Computes g⁺ or -g⁻, both non-decreasing, on a box. Rows are padded to whole vectors.
struct PartTask {
  const double* u;
  const double* f[3];  ///< the components that take part
  double normal[3];
  int components;
  Segments segments;
  bool increasing;
  Index extent[3];
  Index input_strides[2];
  Index target_strides[2];
  double* target;
  const Scaling* scaling;  ///< or null. It has the first shift, and the strides of the input
};

/// sums[i] += Σ weights[t] (center[i] - field[i + offsets[t]]) on a box, with rows padded to whole
/// vectors.
struct TapTask {
  const double* field;
  const double* center;
  const double* weights;
  const Index* offsets;
  Index taps;
  Index origin[3];
  Index extent[3];
  Index field_strides[2];
  Index center_strides[2];
  Index sum_strides[2];
  double* sums;
  /// If not null, each difference is also multiplied by factors[i + factor_offsets[t]].
  const double* factors;
  const Index* factor_offsets;
  Index factor_strides[2];
};

/// On a run of cells: L = s (values + Σ_m fields[m][i] corrections[m][at + i]), and then
/// out = base + weight (start + step L - base), or out = L if there is no base.
struct WeighTask {
  const double* values;
  const double* fields;  ///< of the first correction
  /// If not null, the fields are these functions of the grid array in `fields`.
  const HalfParabola* halves;
  Index field_stride;  ///< to those of the next
  const double* const* corrections;
  Index correction_count;
  Index at;               ///< of the run in the corrections, and in the four arrays below
  const double* factors;  ///< s, or null for `factor`
  const double* base;
  const double* start;
  double* out;
  double factor;
  double step;
  double weight;
  Index count;
};

/// target = own v + gain limit(v - before, after - v), on a box with padded rows. `values` starts
/// at the cell before the first, and `step` leads from each cell to the next.
struct LimitTask {
  Limiter limiter;
  double cap;  ///< on the size of a slope
  const double* values;
  Index step;
  Index extent[3];
  Index strides[2];
  double own;
  double gain;
  double* target;
  const double* open;  ///< or null. Laid out as the values; there is no slope at or beside a 0
};

/// Where the cells of a pack are in the grid. A pack is one small box of cells for each lane,
/// interleaved, so that every neighbour is an aligned vector.
struct PackMap {
  const Index* offsets[3];  ///< for each axis, [position][lane]: its share of the flat index
  Index extent[3];
  Index halo[3];
  const Index* owned;  ///< [lane][axis]: how many cells after the halo are this lane's to store
  bool backwards;      ///< along the last axis
};

/// One stage of the Engquist-Osher scheme on a pack:
///     out = base + weight (in + Σ_a courant[a] (F_{a,-1/2} - F_{a,+1/2}) - base).
/// `in` is valid from `margin` cells inside each edge, and `out` from `order` cells further. Any of
/// the three may be the same array.
struct LocalStage {
  const double* in;
  const double* base;
  double* out;
  int dimension;
  Index extent[3];
  Index margin;
  /// It does the rows from the first of these to before the second, and goes on from any that it
  /// has done with the same scratch.
  Index rows[2];
  double courant[3];
  double weight;
  double* faces;  ///< scratch of face_rows rows and face_layers layers
  /// If not 0, axis a has the flux curves[a], or all share the last. Otherwise all have the flux
  /// (u - vertex)².
  int profiles;
  Curve curves[3];
  Segments segments[3];
  double* parts;  ///< scratch of part_layers(order) layers, if it has profiles
  double vertex;
  Limiter limiter;
  double caps[3];   ///< on the size of a slope; all are finite, or none
  double gains[3];  ///< of the slopes in the face values: 1/2 for the Dirac filter
  /// At order 1, if not null: a pack of s. Each face flux F then becomes s s' (F + levels[a]).
  const double* factors;
  double levels[3];
  bool repeats_row;  ///< the factors have one row, which stands for all
  /// With factors, `around_row` is told that a row is done only if some value has left this range.
  double low;
  double high;
  /// If not null, it is called before each row of `out` is written, and when that is done.
  void (*around_row)(void* context, Index start, Index count, bool done);
  void* context;
};

/// A layer is a plane in 3D, and a row otherwise. A cell hands the next one two values along each
/// outer axis, which fill two layers and two rows, and one more row holds their sum.
inline constexpr Index face_layers = 2;
inline constexpr Index face_rows = 3;
/// One layer holds f, and the others the two parts for each
/// of three axes, on the order + 1 layers that a face flux sees.
constexpr Index part_layers(int order) { return 1 + 2 * 3 * (order + 1); }

/// The lines along one axis of a box with padded rows. They come in groups of `width` that lie side
/// by side; a width of 0 means that each group is one row. A value for each line is stored densely.
struct Lines {
  Index length;
  Index groups;
  Index width;
  Index group_stride;
};

inline constexpr int max_upcoming = 6;

/// The exponential filter on a box. With the average P_i = P_{i-1} + gain (p_i - P_{i-1}) of all
/// cells upwind, rate_i -= weight (p_i - P_{i-1}); and the same for q, from the other end.
struct DecayTask {
  Lines lines;
  double gain;
  double weight;
  double powers[4];  ///< 1 - gain, to the powers 1, 2, 4 and 8
  /// Two cells before and after each row are overwritten, and its padding.
  double* p;
  double* q;
  double* entering[2];  ///< P before each line, and Q after it; they are used up
  double* rate;
  /// Runs as long as a row, to fetch into the cache meanwhile. A null ends them.
  const double* upcoming[max_upcoming];
};

/// The same on one row, for a p and a q that are computed as they are needed.
struct ParabolaScan {
  const double* u;
  HalfParabola halves[2];
  const double* factors;  ///< of both; or null
  Index padded;
};

/// One knot of a piecewise-linear filter on a box. With y_i = y_{i-1} + far_i - p_i,
///     rate_i += at (far_i - p_i) + beyond (next_i - p_i) + run (y_i - count p_i).
struct KnotTask {
  Lines lines;
  const double* p;
  const double* far;
  const double* next;
  Index far_group_stride;
  double at;
  double beyond;
  double run;
  double count;
  double* sums;  ///< y before each line; they are used up
  double* rate;
};

/// One step of a Fourier transform, on consecutive blocks of `radix` legs. Each leg after the first
/// is multiplied by a factor of its block, and then the legs are transformed. The inverse undoes
/// that, but for a factor of `radix`.
struct ButterflyTask {
  double* data;
  Index imaginary;  ///< the distance from a real part to its imaginary one
  Index radix;      ///< 2, 3, 4, 5, 7 or 8
  Index blocks;
  Index leg_stride;
  Index length;            ///< of a leg; padded
  const double* twiddles;  ///< [block][leg - 1][real, imaginary]; null if all are 1
  bool inverse;
};

/// sum = spectrum × symbol, for complex arrays of a multiple of 64 entries. The spectrum is `data`
/// after a last step of radix 8 on each run of 8 entries, which leaves entry k of run r at
/// (r - r % lanes) 8 + k lanes + r % lanes.
struct ProductTask {
  const double* data;
  const double* symbol;  ///< null for 1, and then `sum` must be `data`
  double* sum;
  Index imaginary;
  Index length;
  const double* twiddles;  ///< [real, imaginary][run], for the second leg; null for no last step
  bool adds;               ///< to what `sum` holds
  bool inverts;            ///< the last step, on the sum
};

/// One operation on arrays that are filled up to whole vectors.
struct OperationTask {
  Op op;
  const double* operands[3];
  Index moves[3];  ///< -1, or 0 for an operand that is a single vector
  double scale;
  double offset;
  double* target;
  Index count;
};

/// Where the secant of a source ends: at v + step s within [low, high], or if that is nearer than
/// `least`, at that distance towards `middle`.
struct LookAhead {
  double step;
  double low;
  double high;
  double least;
  double middle;
};

/// The cells of a run that a summary takes in: the first `count`, or in a pack, those at which
/// `columns` and the single vector `rows` are both 1.
struct Counted {
  Index count;
  const double* columns;
  const double* rows;
};

/// Of a source s, and of the values that it leads to. The arrays have an entry for each lane.
struct SourceSummary {
  double sums[max_lanes];
  double sizes[max_lanes];  ///< Σ |s|
  double lows[max_lanes];
  double highs[max_lanes];
  double least_slope;
  double greatest_slope;
};

/// Of values on a box with padded rows. A stride of 0 repeats the weights; along the rows they are
/// otherwise padded with zeros.
struct WeightedSum {
  const double* values;
  const double* weights;
  Index extent[3];
  Index strides[2];
  Index weight_strides[3];
};

/// The fluxes through a row of faces with the velocities V: V (p - q), where p comes from the cell
/// upwind and q from the other, each with its limited slope towards the face.
struct FaceTask {
  /// Each part in the two cells before the face and the two after it. There is no q if q[1] is
  /// null, and no slope if p[0] is.
  const double* p[4];
  const double* q[4];
  /// For the first and the last of those cells: 0 where it is closed. Null if none is.
  const double* open[2];
  const double* velocities;
  Limiter limiter;
  double cap;
  double* fluxes;
  Index padded;
  const double* later;  ///< a row of a grid array that will soon be needed, to be fetched meanwhile
};

/// Values at the lower and upper faces of a row of cells, along each of the last `dimension` axes.
struct FaceRows {
  const double* lower[3];
  const double* upper[3];
  double scales[3];  ///< 1/h
  int dimension;
  Index count;
};

/// The rows of a WenoTask: the cell averages, and the values at -1/2, 1/2, -inner_node, inner_node
/// and 0 of each cell's width from its centre, which are the five Lobatto nodes.
inline constexpr Index node_rows = 6;
inline constexpr double inner_node = 0.32732683535398857;

/// The WENO polynomials of a run of cells. `step` leads to a cell's neighbour along the axis.
struct WenoTask {
  const double* values;
  Index step;
  double unit;  ///< the width of the range of u
  double cap;   ///< in that unit, on the two differences beside a cell and its change together
  double low;   ///< the values are moved into [low, high]
  double high;
  Index rows;  ///< 3 or all
  double* nodes;
  Index padded;
  /// If not null, it writes no nodes, but by how much g⁺ at each cell's upper face and -g⁻ at its
  /// lower one exceed those of its average.
  const Parabola* flux;
  double* deviations[2];
  const double* open;  ///< or null. Laid out as the values; u is constant from before a 0 on
};

/// Scales the fluxes through the lower faces of a box, as far as the values with their changes must
/// stay in [low, high]. The arrays are read up to a stride beyond both ends.
struct BoundTask {
  double* fluxes[3];
  double courant[3];
  Index strides[3];
  int dimension;
  const double* values;
  double low;
  double high;
  double* shares[2];  ///< scratch
  double* changes;
  Index padded;
};

/// Counts are in doubles. Those marked "padded" are multiples of `lanes`.
struct Kernels {
  const char* name;
  Index lanes;
  Extremes (*extremes)(const double* u, Index count);
  /// Rows are padded, and not checked for being finite.
  Extremes (*box_extremes)(const double* u, const Index* extent, const Index* strides);
  void (*evaluate)(const Curve& curve, const double* u, double* f, Index padded);
  /// Narrows the segments to those that meet [low, high].
  Segments (*narrow)(Segments segments, double low, double high);
  void (*monotone_part)(const PartTask& task);
  void (*both_parts)(Segments segments, const double* u, const double* g, double* increasing,
                     double* decreasing, Index padded);
  /// Either target may be null.
  void (*parabola_parts)(Parabola g, const double* u, double* increasing, double* decreasing,
                         Index padded);
  void (*scaled_parabola_parts)(Parabola g, const Scaling& scaling, const double* u,
                                double* increasing, double* decreasing, Index padded);
  void (*limit)(const LimitTask& task);
  /// The limited slope from its two differences, or its derivative with respect to the first.
  void (*slopes)(Limiter limiter, double cap, bool gives_share, const double* a, const double* b,
                 double* out, Index padded);
  void (*add_taps)(const TapTask& task);
  /// For a few kB it is faster than the C library, which may use string instructions.
  void (*copy)(const double* from, double* to, Index count);
  /// out = base + weight (v + step rate - base). `rate` may be null.
  void (*combine)(const double* base, const double* v, const double* rate, double step,
                  double weight, double* out, Index count);
  /// v = (v + shift) s, where null factors stand for s = `factor`.
  void (*shift_and_scale)(double* v, double shift, const double* factors, double factor,
                          Index padded);
  /// Returns the extremes of `out`, which are not checked for being finite.
  Extremes (*weigh)(const WeighTask& task);

  void (*operate)(const OperationTask& task);
  /// v is u moved into [low, high]. It is filled up to whole vectors, as those below expect.
  void (*confine)(const double* u, double low, double high, double* v, Index count);
  void (*look_ahead)(const LookAhead& look, const double* v, const double* s, double* ahead,
                     Index count);
  /// Takes in the secants of s. Any that is NaN is passed over.
  void (*summarize_slopes)(const double* v, const double* ahead, const double* s,
                           const double* s_ahead, const Counted& cells, SourceSummary& summary);
  /// Moves the end of a secant `behind` wherever that one is no steeper, or is NaN. Where s is 0,
  /// which may be between two jumps, it leaves none.
  void (*choose_gentler)(const double* v, const double* s, const double* behind,
                         const double* s_behind, double* ahead, double* s_ahead, Index count);
  /// Whether s pushes some cell from v to `next`, and is not known to do so still at `next`.
  bool (*may_turn)(const double* v, const double* next, const double* probes, const double* s,
                   const double* s_probed, const Counted& cells);
  /// motion = factor s, but no further than from v to `next`, and 0 where s is not `given`.
  void (*follow_source)(const double* v, const double* next, const double* given, const double* s,
                        double factor, double* motion, Index count);
  /// out += factor s.
  void (*add_source)(const double* s, double factor, double* out, const Counted& cells,
                     SourceSummary& summary);
  /// Takes the values into the lows and highs.
  void (*summarize_range)(const double* values, const Counted& cells, SourceSummary& summary);
  double (*weighted_sum)(const WeightedSum& task);
  /// out_i = start + scale (terms_0 + ... + terms_i).
  void (*running_sum)(const double* terms, double scale, double start, double* out, Index padded);
  /// rate_i = scale (F_i - F_{i+1}), with F = max(speeds + level, 0) density. A null density is 1.
  void (*net_flow)(const double* speeds, double level, const double* density, double scale,
                   double* rate, Index padded);
  /// out = Σ weights[k] rows[k], where the weights add up to `total`. Equal rows stay exact.
  void (*mix)(const double* const* rows, const double* weights, Index count, double total,
              double* out, Index padded);
  void (*face_fluxes)(const FaceTask& task);
  /// As `combine`, with minus the divergence of the fluxes for the rate; or just that if there is
  /// no base. Returns the extremes of `out`. On its way it writes the upper fluxes along the first
  /// two axes, by their tasks. They may
  /// take the place of the lower ones.
  Extremes (*diverge)(const FaceRows& shape, const FaceTask* tasks, const double* base,
                      const double* v, double step, double weight, double* out);
  /// The largest of `leaving` times the sum of a cell's outward speeds over h, and of `entering`
  /// times that of its inward ones.
  double (*courant)(const FaceRows& velocities, double leaving, double entering);
  /// sum += scale min(|a - v|, |b - v|), unless that is not finite.
  void (*add_change)(const double* v, const double* a, const double* b, double scale, double* sum,
                     Index padded);

  void (*weno_nodes)(const WenoTask& task);
  void (*bound_faces)(const BoundTask& task);

  void (*gather)(const double* field, const PackMap& map, double* pack);
  void (*scatter)(const double* pack, const PackMap& map, double* field);
  void (*local_stage)(const LocalStage& task);
  void (*sloped_stage)(const LocalStage& task);
  /// Σ weights[k] p_k along each line. The weights add up to `total`, and are padded with zeros.
  void (*line_sums)(const Lines& lines, const double* p, const double* weights, double total,
                    double* sums);
  void (*decay)(const DecayTask& task);
  /// Of one of the two, on those whole vectors, with weights that add up to 1.
  double (*parabola_sum)(const ParabolaScan& row, int which, const double* weights, Index first,
                         Index end);
  /// It writes the rate, and takes neither lines nor fields from the task.
  void (*parabola_decay)(const ParabolaScan& row, const DecayTask& task);
  /// With y_i = y_{i-1} + Σ weights[k] (rows[k][i] - rows[0][i]), out_i = out_{i-1} + y_i. Before
  /// the first cell they are `slope` and `start`.
  void (*double_sum)(const double* const* rows, const double* weights, Index count, double slope,
                     double start, double* out, Index padded);
  void (*add_knot)(const KnotTask& task);
  void (*butterflies)(const ButterflyTask& task);
  void (*multiply_spectra)(const ProductTask& task);
};

/// The kernels of the instruction set in use.
const Kernels& kernels();
/// For tests: changes that set, while nothing is being computed. Null restores the default.
void use_instruction_set(const char* name);

}  // namespace upwindx
