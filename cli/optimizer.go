package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/benchmarks/methods"
	"github.com/proxfem/proxfem/problem"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// optimizerFlags say how to minimize, and where the results go.
type optimizerFlags struct {
	method, subproblem, cauchy, dual string
	inexact, secant, paper           bool
	tolerance, relativeTolerance     float64
	maxIterations                    int
	outputFlags
}

func (f *optimizerFlags) addTo(c *cobra.Command) {
	choice(c, &f.method, "method", "trust region, primal-dual or bundle method", "tr", "pdrisk", "bundle")
	choice(c, &f.subproblem, "subproblem", "solver inside the trust region", "cg", "spg", "dogleg")
	choice(c, &f.cauchy, "cauchy", "first point of that solver", "spectral", "searched")
	choice(c, &f.dual, "dual", "solver of the dual problem; ascent is the paper's", "automatic", "ascent")
	flags := c.Flags()
	flags.BoolVar(&f.inexact, "inexact", false, "solve the PDE only as accurately as the optimizer needs")
	flags.BoolVar(&f.secant, "secant", false, "use a limited-memory secant Hessian")
	flags.BoolVar(&f.paper, "paper", false, "use the published settings and stopping rule")
	flags.Float64Var(&f.tolerance, "tol", 0, "stop at this stationarity, and not when no decrease is left")
	flags.Float64Var(&f.relativeTolerance, "rel-tol", 0, "stop at this fraction of the first stationarity")
	flags.IntVar(&f.maxIterations, "max-iter", 0, "stop after this many iterations (default 500)")
	f.outputFlags.addTo(c)
}

func (f *optimizerFlags) check() error {
	switch {
	case f.given("tol") && (!(f.tolerance > 0) || math.IsInf(f.tolerance, 0)):
		return fmt.Errorf("--tol is %v, but must be positive and finite", f.tolerance)
	case f.given("rel-tol") && !(f.relativeTolerance > 0 && f.relativeTolerance < 1):
		return fmt.Errorf("--rel-tol is %v, but must lie between 0 and 1", f.relativeTolerance)
	case f.given("max-iter") && f.maxIterations < 1:
		return fmt.Errorf("--max-iter is %d, but must be at least 1", f.maxIterations)
	case f.inexact && f.method != "tr":
		return errors.New("--inexact needs --method tr")
	}
	return f.outputFlags.check()
}

// settings lets the flags that were given change the model's own settings.
func (f *optimizerFlags) settings(own problem.Settings) (s reduced.SolveSettings, err error) {
	if !f.given("method") {
		f.method = own.Method
	}
	if !f.given("inexact") {
		f.inexact = own.Optimizer.Inexact
	}
	if err := f.check(); err != nil {
		return s, err
	}
	s.Optimizer = own.Optimizer
	o := &s.Optimizer
	if f.given("paper") {
		var rules trust.Settings
		if f.paper {
			rules = trust.PaperSettings()
		}
		o.SubproblemIterations, o.Dual, o.ExactHessian, o.PaperRules = rules.SubproblemIterations, rules.Dual, rules.ExactHessian, rules.PaperRules
	}
	if f.given("tol") || f.given("rel-tol") {
		o.Tolerance, o.RelativeTolerance = f.tolerance, f.relativeTolerance
	}
	if f.given("secant") {
		o.Secant = f.secant
	}
	o.MaxIterations, o.Inexact, o.ExactHessian = cmp.Or(f.maxIterations, o.MaxIterations), f.inexact, o.ExactHessian && !o.Secant
	if f.given("subproblem") {
		if o.Subproblem, err = trust.ParseSubproblem(f.subproblem); err != nil {
			return s, err
		}
	}
	if f.given("cauchy") {
		o.Cauchy = map[string]trust.Cauchy{"spectral": trust.SpectralCauchy, "searched": trust.SearchedCauchy}[f.cauchy]
	}
	if f.given("dual") {
		o.Dual = map[string]trust.Dual{"automatic": trust.DualAutomatic, "ascent": trust.DualAscent}[f.dual]
	}
	s.Method = map[string]reduced.Method{"tr": trust.Minimize, "pdrisk": methods.PrimalDual, "bundle": methods.Bundle}[f.method]
	return s, nil
}
