// Solves the risk-averse Burgers problem with ROL's bundle method.
//
//     rol_burgers PROBLEM restart|warm
//
// PROBLEM holds the numbers of intervals and samples, lambda, p and tau, and then
// four numbers for each sample. The misfit is zero at both ends, as in the paper.
// The output is one JSON object.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <numeric>
#include <stdexcept>
#include <string>
#include <vector>

#include "ROL_TypeU_BundleAlgorithm.hpp"

namespace {

using Array = std::vector<double>;

// Tridiagonal has the entries (i+1, i), (i, i) and (i, i+1) at index i.
struct Tridiagonal {
  Array lower, diagonal, upper;

  explicit Tridiagonal(int n) : lower(n), diagonal(n), upper(n) {}

  // Overwrites b with the solution, and the matrix with scratch. It pivots,
  // because a small viscosity takes away diagonal dominance.
  void solve(double *b) {
    const int n = diagonal.size();
    upper[n - 1] = 0;
    double pivot = diagonal[0], right = upper[0], load = b[0];
    for (int i = 0; i + 1 < n; ++i) {
      double below = lower[i], next = diagonal[i + 1], beyond = upper[i + 1], nextLoad = b[i + 1], fill = 0;
      if (std::abs(pivot) < std::abs(below)) {
        std::swap(pivot, below);
        std::swap(right, next);
        std::swap(fill, beyond);
        std::swap(load, nextLoad);
      }
      const double inverse = 1 / pivot;
      upper[i] = right * inverse;
      lower[i] = fill * inverse;
      b[i] = load * inverse;
      pivot = next - below * upper[i];
      right = beyond - below * lower[i];
      load = nextLoad - below * b[i];
    }
    double first = b[n - 1] = load / pivot, second = 0;
    for (int i = n - 2; i >= 0; --i) {
      b[i] = b[i] - lower[i] * second - upper[i] * first;
      second = first;
      first = b[i];
    }
  }
};

// The L2 product of two P1 functions on the unit interval.
double integrate(const Array &a, const Array &b) {
  double sum = 0;
  for (size_t i = 0; i + 1 < a.size(); ++i) sum += a[i] * (2 * b[i] + b[i + 1]) + a[i + 1] * (b[i] + 2 * b[i + 1]);
  return sum / (6 * (a.size() - 1));
}

// Control is a P1 function in L2, which is its own dual.
class Control : public ROL::Vector<double> {
 public:
  Array nodes;

  explicit Control(int n) : nodes(n) {}
  static const Array &of(const Vector &v) { return static_cast<const Control &>(v).nodes; }

  void plus(const Vector &v) override { axpy(1, v); }
  void set(const Vector &v) override { nodes = of(v); }
  void zero() override { std::fill(nodes.begin(), nodes.end(), 0); }
  void axpy(double factor, const Vector &v) override {
    for (size_t i = 0; i < nodes.size(); ++i) nodes[i] += factor * of(v)[i];
  }
  void scale(double factor) override {
    for (double &node : nodes) node *= factor;
  }
  double dot(const Vector &v) const override { return integrate(nodes, of(v)); }
  double norm() const override { return std::sqrt(dot(*this)); }
  int dimension() const override { return nodes.size(); }
  ROL::Ptr<Vector> clone() const override { return ROL::makePtr<Control>(nodes.size()); }
};

struct Sample {
  double viscosity, source, left, right;
  Array state;
};

class Burgers : public ROL::Objective<double> {
 public:
  long linearSolves = 0;

  Burgers(std::istream &in, int intervals, bool warm)
      : n(intervals), h(1.0 / n), warm(warm), matrix(n - 1),
        load(n - 1), residual(n - 1), step(n - 1), trial(n + 1), error(n + 1) {
    int count = 0;
    in >> count >> lambda >> level >> tau;
    for (double xi[4]; count > 0 && in >> xi[0] >> xi[1] >> xi[2] >> xi[3]; --count)
      samples.push_back({std::pow(10, xi[0] - 2), xi[1] / 100, 1 + xi[2] / 1000, xi[3] / 1000, Array(n + 1, 1)});
    if (!in || samples.empty()) throw std::runtime_error("the problem file is incomplete");
    misfits.resize(samples.size());
    weights.resize(samples.size());
  }

  double value(const ROL::Vector<double> &z, double &) override {
    // ROL's own limit counts serious steps only.
    if (++evaluations > 2000) throw std::runtime_error("the bundle method did not converge in 2000 evaluations");
    moveTo(Control::of(z));
    return std::inner_product(weights.begin(), weights.end(), misfits.begin(), tau / 2 * z.dot(z));
  }

  // The control enters through the mass matrix, so the L2 gradient is tau z plus
  // the weighted adjoints.
  void gradient(ROL::Vector<double> &g, const ROL::Vector<double> &z, double &) override {
    moveTo(Control::of(z));
    g.set(z);
    g.scale(tau);
    Array &nodes = static_cast<Control &>(g).nodes;
    for (size_t k = 0; k < samples.size(); ++k) {
      setError(samples[k]);
      weigh(step, error);
      linearize(samples[k]);
      matrix.lower.swap(matrix.upper);
      solve(step);
      for (int i = 1; i < n; ++i) nodes[i] += weights[k] * step[i - 1];
    }
  }

 private:
  const int n;
  const double h;
  const bool warm;
  int evaluations = 0;
  double lambda = 0, level = 0, tau = 0;
  std::vector<Sample> samples;
  Tridiagonal matrix;
  Array load, residual, step, trial, error, control, misfits, weights;

  // Solves all states once for each control, for both value and gradient.
  void moveTo(const Array &z) {
    if (z == control) return;
    control = z;
    weigh(load, z);
    for (size_t k = 0; k < samples.size(); ++k) {
      if (!(warm && newton(samples[k]))) {
        std::fill(samples[k].state.begin(), samples[k].state.end(), 1);
        if (!newton(samples[k])) throw std::runtime_error("Newton's method failed on sample " + std::to_string(k));
      }
      setError(samples[k]);
      misfits[k] = integrate(error, error) / 2;
    }
    setWeights();
  }

  // Sets the probabilities under which the mean misfit is its risk.
  void setWeights() {
    const double count = samples.size(), tail = (1 - level) * count;
    const size_t whole = std::min<size_t>(tail, samples.size() - 1);
    std::vector<size_t> order(samples.size());
    std::iota(order.begin(), order.end(), 0);
    std::nth_element(order.begin(), order.begin() + whole, order.end(), [&](size_t a, size_t b) { return misfits[a] > misfits[b]; });
    for (size_t k = 0; k < order.size(); ++k)
      weights[order[k]] = (1 - lambda) / count + lambda / tail * std::min(1.0, std::max(0.0, tail - k));
  }

  bool newton(Sample &s) {
    Array &u = s.state;
    u[0] = trial[0] = s.left;
    u[n] = trial[n] = s.right;
    double norm = setResidual(s, u);
    const double tolerance = 1.49e-12 * std::max(1.0, norm);
    for (int iteration = 0; !(norm <= tolerance); ++iteration) {
      linearize(s);
      step.swap(residual);
      solve(step);
      for (double length = 1;; length /= 2) {
        if (iteration == 500 || length < 1e-10) return false;
        for (int i = 1; i < n; ++i) trial[i] = u[i] - length * step[i - 1];
        const double next = setResidual(s, trial);
        if (next <= (1 - 1e-4 * length) * norm) {
          norm = next;
          break;
        }
      }
      u.swap(trial);
    }
    return true;
  }

  double setResidual(const Sample &s, const Array &u) {
    const double stiffness = s.viscosity / h, source = s.source * h;
    double square = 0;
#pragma omp simd reduction(+ : square)
    for (int i = 1; i < n; ++i) {
      const double r = stiffness * (2 * u[i] - u[i - 1] - u[i + 1]) +
                       (u[i + 1] - u[i - 1]) * (u[i - 1] + u[i] + u[i + 1]) * (1.0 / 6) - source - load[i - 1];
      residual[i - 1] = r;
      square += r * r;
    }
    return std::sqrt(square);
  }

  void linearize(const Sample &s) {
    const Array &u = s.state;
    const double stiffness = s.viscosity / h;
    for (int i = 1; i < n; ++i) {
      matrix.diagonal[i - 1] = 2 * stiffness + (u[i + 1] - u[i - 1]) * (1.0 / 6);
      matrix.upper[i - 1] = (u[i] + 2 * u[i + 1]) * (1.0 / 6) - stiffness;
      matrix.lower[i - 1] = -(2 * u[i] + u[i + 1]) * (1.0 / 6) - stiffness;
    }
  }

  void solve(Array &b) {
    ++linearSolves;
    matrix.solve(b.data());
  }

  void setError(const Sample &s) {
    for (int i = 1; i < n; ++i) error[i] = s.state[i] - 1;
  }

  // Applies the interior rows of the mass matrix.
  void weigh(Array &dst, const Array &v) const {
    for (int i = 1; i < n; ++i) dst[i - 1] = h / 6 * (v[i - 1] + 4 * v[i] + v[i + 1]);
  }
};

long peakBytes() {
  std::ifstream status("/proc/self/status");
  long kilobytes = 0;
  for (std::string word; status >> word;)
    if (word == "VmHWM:") status >> kilobytes;
  return 1024 * kilobytes;
}

void run(const std::string &path, bool warm) {
  std::ifstream in(path);
  int intervals = 0;
  if (!(in >> intervals) || intervals < 2) throw std::runtime_error(path + " does not start with 2 or more intervals");
  Burgers objective(in, intervals, warm);

  const double tolerance = 1e-8;
  ROL::ParameterList settings;
  settings.sublist("Status Test").set("Iteration Limit", 1000);
  ROL::ParameterList &bundle = settings.sublist("Step").sublist("Bundle");
  bundle.set("Epsilon Solution Tolerance", tolerance);
  // These settings favour ROL: they gave the shortest of the runs tried on 1,000 samples.
  bundle.set("Initial Trust-Region Parameter", 10.0);
  bundle.set("Maximum Trust-Region Parameter", 300.0);
  bundle.set("Distance Measure Coefficient", 0.0);
  bundle.set("Cutting Plane Solver", 1);
  bundle.set("Cutting Plane Tolerance", 1e-14);

  const auto start = std::chrono::steady_clock::now();
  Control z(intervals + 1);
  ROL::TypeU::BundleAlgorithm<double> algorithm(settings);
  algorithm.run(z, z, objective, std::cerr);
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  const auto state = algorithm.getState();
  if (!(std::max(state->aggregateGradientNorm, state->aggregateModelError) <= tolerance))
    throw std::runtime_error("the bundle method did not converge");
  std::printf("{\"seconds\": %.17g, \"peak\": %ld, \"objective\": %.17g, \"iterations\": %d, \"evaluations\": %d, \"solves\": %ld}\n",
              elapsed.count(), peakBytes(), state->value, state->iter, state->nfval, objective.linearSolves);
}

}  // namespace

int main(int count, char **arguments) {
  try {
    if (count != 3) throw std::runtime_error("usage: rol_burgers PROBLEM restart|warm");
    run(arguments[1], std::string(arguments[2]) == "warm");
  } catch (const std::exception &failure) {
    std::cerr << failure.what() << '\n';
    return 1;
  }
}
