// Compiled once for each instruction set, with UPWINDX_TARGET as its name.

#include "simd/loops/faces.hpp"
#include "simd/loops/factors.hpp"
#include "simd/loops/fifth_order.hpp"
#include "simd/loops/fourier.hpp"
#include "simd/loops/functions.hpp"
#include "simd/loops/local_stage.hpp"
#include "simd/loops/packs.hpp"
#include "simd/loops/scans.hpp"
#include "simd/loops/sloped_stage.hpp"
#include "simd/loops/sources.hpp"
#include "simd/loops/taps.hpp"

#define UPWINDX_QUOTE(name) #name
#define UPWINDX_NAME(name) UPWINDX_QUOTE(name)

namespace upwindx::UPWINDX_TARGET {

extern const Kernels table;
constinit const Kernels table{UPWINDX_NAME(UPWINDX_TARGET),
                              lanes,
                              extremes,
                              box_extremes,
                              evaluate,
                              narrow,
                              monotone_part,
                              both_parts,
                              parabola_parts,
                              scaled_parabola_parts,
                              limit,
                              slopes,
                              add_taps,
                              copy,
                              combine,
                              shift_and_scale,
                              weigh,
                              operate,
                              confine,
                              look_ahead,
                              summarize_slopes,
                              choose_gentler,
                              may_turn,
                              follow_source,
                              add_source,
                              summarize_range,
                              weighted_sum,
                              running_sum,
                              net_flow,
                              mix,
                              face_fluxes,
                              diverge,
                              courant,
                              add_change,
                              weno_nodes,
                              bound_faces,
                              gather,
                              scatter,
                              local_stage,
                              sloped_stage,
                              line_sums,
                              decay,
                              parabola_sum,
                              parabola_decay,
                              double_sum,
                              add_knot,
                              butterflies,
                              multiply_spectra};

}  // namespace upwindx::UPWINDX_TARGET
