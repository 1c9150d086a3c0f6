// "Adding to it" in docs/architecture.md, followed from outside the core: a new term and a new
// equation get their steps, budget, restarts and gradients with no edit to shared code.

#include <cmath>
#include <iostream>

#include "adjoint/reverse.hpp"
#include "equations/upwind/upwind.hpp"
#include "extension/decay.hpp"
#include "extension/reservoir.hpp"

namespace {

using namespace upwindx;
using Field = std::vector<double>;
using Family = std::function<std::shared_ptr<const Equation>(double parameter)>;

constexpr Index cells = 20;
constexpr double h = 1.0 / cells;
int failures = 0;

void check(bool holds, const std::string& fact) {
  if (!holds) std::cout << "FAILED: " << fact << '\n';
  failures += holds ? 0 : 1;
}

Field wave() {
  Field u(cells);
  for (Index i = 0; i < cells; ++i) u[i] = 1 + std::sin(0.7 * static_cast<double>(i)) / 2;
  return u;
}

double mass_of(const Field& u) { return h * std::accumulate(u.begin(), u.end(), 0.0); }

struct Outcome {
  Field u;
  Field scalars;
};

Outcome solved(const Equation& equation, const Field& u0, double end, const SolveOptions& options,
               Tape* tape = nullptr) {
  Field frames(2 * cells);
  Field scalars;
  const auto on_frame = [&](std::size_t, const RunPosition& at) {
    if (tape != nullptr) tape->add_frame(at);
    scalars = at.scalars;
    return true;
  };
  const auto on_step = [&](const Steps& step, const State& from) {
    if (tape != nullptr) tape->add_step(step, from, {});
  };
  integrate(equation, u0, Field{0, end}, frames, options, on_frame, on_step);
  return {{frames.begin() + cells, frames.end()}, scalars};
}

void check_budget(const Equation& equation, const std::string& name) {
  const auto [u, scalars] = solved(equation, wave(), 1, {});
  double gain = 0;
  for (const Scalar& scalar : equation.layout().scalars()) {
    const double value = scalars[equation.layout().place(scalar.name).first];
    if (scalar.name == "passed_x_lower") gain += value;
    if (scalar.name == "passed_x_upper" || scalar.name == "decayed") gain -= value;
  }
  check(std::abs(mass_of(u) - mass_of(wave()) - gain) < 1e-13, name + " keeps its budget");
}

void check_restarts(const Equation& equation, const std::string& name) {
  Field u = wave();
  RunPosition at{.ranges = {finite_range(u, "u", {})}};
  int runs = 0;
  for (bool arrived = false; !arrived; ++runs) {
    Integrator run(equation, {}, at);
    run.pause();
    arrived = run.advance(u, u, 1);
    at = run.position();
  }
  const Outcome whole = solved(equation, wave(), 1, {});
  check(runs > 5 && u == whole.u && at.scalars == whole.scalars, name + " restarts to the bit");
}

/// Of a weighted sum of the last frame and of some scalars, against central differences.
void check_gradients(const Family& family, const std::string& parameter, const std::string& scalar,
                     const std::string& method) {
  const double value = 0.4;
  const std::shared_ptr<const Equation> equation = family(value);
  const StateLayout& layout = equation->layout();
  const SolveOptions options{.method = method, .dt = 1.0 / 64};
  Field weights(2 * cells);
  Field scalar_weights(2 * layout.scalar_count());
  for (Index i = 0; i < cells; ++i) weights[cells + i] = std::cos(static_cast<double>(i));
  scalar_weights[layout.scalar_count() + layout.place(scalar).first] = 7;
  scalar_weights[layout.scalar_count() + layout.place("passed_x_upper").first] = -3;
  const auto loss = [&](double shift, double data_shift) {
    Field u0 = wave();
    u0[3] += data_shift;
    const auto [u, scalars] = solved(*family(value + shift), u0, 1, options);
    return std::inner_product(u.begin(), u.end(), &weights[cells], 0.0) +
           std::inner_product(scalars.begin(), scalars.end(), &scalar_weights[scalars.size()], 0.0);
  };

  Tape tape(*equation, 2e4);  // too little for all states, so that steps are taken again
  solved(*equation, wave(), 1, options, &tape);
  GradientRequest request;
  request.values.emplace(parameter, GradientRequest::Values{Table({0}, {0}), 1, true});
  const Gradients found =
      pull_back(*equation, find_method(method), tape, {weights, scalar_weights}, request, {});
  const double step = 1e-5;
  const auto agrees = [&](double gradient, double difference) {
    return std::abs(gradient - difference / (2 * step)) < 1e-6 * std::abs(gradient);
  };
  check(agrees(found.at(parameter)[0], loss(step, 0) - loss(-step, 0)),
        "the gradient for " + parameter + " with " + method);
  check(agrees(found.at("u0")[3], loss(0, step) - loss(0, -step)),
        "that for u0 beside " + parameter + " with " + method);
}

}  // namespace

int main() try {
  const Domain ring{Grid({cells}, {h}), Boundary(1, Side::periodic())};
  const auto burgers = std::make_shared<UpwindEquation>(
      Flux::from_functions({pointwise([](double u) { return u * u / 2; })}),
      Filter::from_table({0, 1}, {1, 1}, 0.15), Measure::axes(1), ring, ModelOptions{},
      Execution{});
  const Family decaying = [&](double lambda) {
    return std::make_shared<WithDecay>(burgers, lambda);
  };
  const Family pipe = [&](double tau) {
    return std::make_shared<ReservoirEquation>(Domain{ring.grid, Boundary(1, Side::outflow())},
                                               tau);
  };
  const Family both = [&](double tau) { return std::make_shared<WithDecay>(pipe(tau), 0.3); };

  const double left = mass_of(solved(*decaying(0.4), wave(), 1, {}).u) / mass_of(wave());
  check(std::abs(left - std::exp(-0.4)) < 1e-6, "the mass decays like exp(-λt)");
  // At rest V = τ u, and nothing has been lost.
  const double level = solved(*pipe(0.4), wave(), 40, {}).u.front();
  check(std::abs(level - mass_of(wave()) / 1.4) < 1e-10, "the pipe comes to rest");

  for (const auto& [family, name] :
       {std::pair{decaying, "the term"}, {pipe, "the equation"}, {both, "their sum"}}) {
    check_budget(*family(0.4), name);
    check_restarts(*family(0.4), name);
  }
  for (const Method& method : methods()) {
    check_gradients(decaying, "lambda", "decayed", std::string(method.name));
    check_gradients(pipe, "tau", "stored", std::string(method.name));
    check_gradients(both, "tau", "decayed", std::string(method.name));
  }
  return failures;
} catch (const std::exception& error) {
  std::cout << "FAILED: " << error.what() << '\n';
  return 1;
}
