#include "formula/program.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "support/errors.hpp"

namespace upwindx {

int Node::arity() const {
  if (op == Op::constant || op == Op::input) return 0;
  if (op >= Op::remainder) return 3;
  return op < Op::add ? 1 : 2;
}

bool Node::is_stairs() const {
  return op == Op::less || op == Op::less_equal || op == Op::floor || op == Op::signbit;
}

bool Node::switches() const {
  return is_stairs() || op == Op::abs || op == Op::min || op == Op::max || op == Op::table;
}

double Node::apply(double a, double b, double c) const {
  // clang-format off
  switch (op) {
    case Op::table: return (*table)(a);
    case Op::affine: return scale * a + offset;
    case Op::sqrt: return std::sqrt(a);
    case Op::exp: return std::exp(a);
    case Op::expm1: return std::expm1(a);
    case Op::log: return std::log(a);
    case Op::log1p: return std::log1p(a);
    case Op::log2: return std::log2(a);
    case Op::log10: return std::log10(a);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tanh: return std::tanh(a);
    case Op::abs: return std::abs(a);
    case Op::floor: return std::floor(a);
    case Op::signbit: return std::signbit(a) ? 1 : 0;
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::weigh: return a != 0 ? a * b : 0;
    case Op::divide: return a / b;
    case Op::quotient: return quotient_of(a, b);
    case Op::power: return std::pow(a, b);
    case Op::hypot: return std::hypot(a, b);
    case Op::angle: return std::atan2(a, b);
    case Op::min: return a < b || std::isnan(a) ? a : b;
    case Op::max: return a > b || std::isnan(a) ? a : b;
    case Op::less: return a < b ? 1 : 0;
    case Op::less_equal: return a <= b ? 1 : 0;
    case Op::remainder: return remainder_of(a, b, c);
    case Op::where: return a != 0 ? b : c;
    default: return offset;
  }
  // clang-format on
}

int Program::slots() const {
  int count = first_field_slot;
  for (const Node& node : nodes) {
    if (node.op == Op::input) count = std::max(count, node.operands[0] + 1);
  }
  return count;
}

std::vector<int> Program::field_slots() const {
  std::vector<int> found;
  for (const Node& node : nodes) {
    if (node.op == Op::input && node.operands[0] >= first_field_slot)
      found.push_back(node.operands[0]);
  }
  return found;
}

Program Program::part(int result) const {
  std::vector<bool> needed(result + 1);
  needed[result] = true;
  for (int k = result; k >= 0; --k) {
    for (int j = 0; needed[k] && j < nodes[k].arity(); ++j) needed[nodes[k].operands[j]] = true;
  }
  Program kept;
  std::vector<int> places(result + 1);
  for (int k = 0; k <= result; ++k) {
    if (!needed[k]) continue;
    places[k] = static_cast<int>(kept.nodes.size());
    Node& node = kept.nodes.emplace_back(nodes[k]);
    for (int j = 0; j < node.arity(); ++j) node.operands[j] = places[node.operands[j]];
  }
  return kept;
}

double Program::at(double t, std::vector<double>& values) const {
  values.resize(nodes.size());
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    const auto& [a, b, c] = nodes[k].operands;
    values[k] = nodes[k].op == Op::input ? t : nodes[k].apply(values[a], values[b], values[c]);
  }
  return values.back();
}

void TimeFormula::operator()(std::span<const double> times, std::span<double> values) const {
  std::vector<double> scratch;
  std::ranges::transform(times, values.begin(), [&](double t) { return program->at(t, scratch); });
}

int ProgramBuilder::add(const Program& program) {
  std::vector<int> places;
  for (Node node : program.nodes) {
    for (int j = 0; j < node.arity(); ++j) node.operands[j] = places[node.operands[j]];
    places.push_back(add(node));
  }
  return places.back();
}

int ProgramBuilder::add(Node node) {
  std::array<double, 3> values{};
  node.inputs = node.op == Op::input ? 1U << std::min(node.operands[0], first_field_slot) : 0;
  for (int j = 0; j < node.arity(); ++j) {
    if (node.operands[j] < 0 || node.operands[j] >= std::ssize(all_.nodes))
      refuse("an operation needs a result that is not there yet");
    node.inputs |= (*this)[node.operands[j]].inputs;
    values[j] = (*this)[node.operands[j]].offset;
  }
  if (node.op == Op::where && (*this)[node.operands[0]].inputs == 0)
    return node.operands[values[0] != 0 ? 1 : 2];
  for (int j = 0; j < 2 && (node.op == Op::multiply || node.op == Op::weigh); ++j) {
    if ((*this)[node.operands[j]].inputs == 0 && values[j] == 1) return node.operands[1 - j];
  }
  if (node.inputs == 0) node = {.offset = node.apply(values[0], values[1], values[2])};
  const Key key{node.op, node.operands, std::bit_cast<std::uint64_t>(node.offset),
                std::bit_cast<std::uint64_t>(node.scale), node.table.get()};
  const auto [entry, is_new] = known_.emplace(key, static_cast<int>(all_.nodes.size()));
  if (is_new) all_.nodes.push_back(std::move(node));
  return entry->second;
}

}  // namespace upwindx
