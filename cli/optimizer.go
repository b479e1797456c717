package cli

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/benchmarks/methods"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/results"
	"github.com/proxfem/proxfem/trust"
)

// optimizerFlags say how to minimize, and where the results go.
type optimizerFlags struct {
	method, subproblem, cauchy, dual string
	inexact, secant, paper           bool
	tolerance, relativeTolerance     float64
	maxIterations                    int
	out                              string
	overwrite                        bool
	given                            func(flag string) bool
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
	flags.Float64Var(&f.tolerance, "tol", 0, "stop at this stationarity (default 1e-8)")
	flags.Float64Var(&f.relativeTolerance, "rel-tol", 0, "stop at this fraction of the first stationarity")
	flags.IntVar(&f.maxIterations, "max-iter", 0, "stop after this many iterations (default 500)")
	flags.StringVar(&f.out, "out", "", "write the results to this `directory`")
	flags.BoolVar(&f.overwrite, "overwrite", false, "replace earlier results in --out")
	f.given = flags.Changed
}

func (f *optimizerFlags) check() error {
	switch {
	case f.given("tol") && (!(f.tolerance > 0) || math.IsInf(f.tolerance, 0)):
		return fmt.Errorf("--tol is %v, but must be positive and finite", f.tolerance)
	case f.given("rel-tol") && !(f.relativeTolerance > 0 && f.relativeTolerance < 1):
		return fmt.Errorf("--rel-tol is %v, but must lie between 0 and 1", f.relativeTolerance)
	case f.given("max-iter") && f.maxIterations < 1:
		return fmt.Errorf("--max-iter is %d, but must be at least 1", f.maxIterations)
	case f.given("out") && f.out == "":
		return errors.New("--out needs the name of a directory")
	case f.overwrite && f.out == "":
		return errors.New("--overwrite needs --out")
	case f.inexact && f.method != "tr":
		return errors.New("--inexact needs --method tr")
	}
	return nil
}

func (f *optimizerFlags) settings() (s reduced.SolveSettings, err error) {
	if err := f.check(); err != nil {
		return s, err
	}
	o := &s.Optimizer
	if f.paper {
		*o = trust.PaperSettings()
	}
	o.Tolerance, o.RelativeTolerance, o.MaxIterations = f.tolerance, f.relativeTolerance, f.maxIterations
	o.Inexact, o.Secant, o.ExactHessian = f.inexact, f.secant, o.ExactHessian && !f.secant
	if o.Subproblem, err = trust.ParseSubproblem(f.subproblem); err != nil {
		return s, err
	}
	if f.cauchy == trust.SearchedCauchy.String() {
		o.Cauchy = trust.SearchedCauchy
	}
	if f.given("dual") {
		o.Dual = map[string]trust.Dual{"automatic": trust.DualAutomatic, "ascent": trust.DualAscent}[f.dual]
	}
	s.Method = map[string]reduced.Method{"tr": trust.Minimize, "pdrisk": methods.PrimalDual, "bundle": methods.Bundle}[f.method]
	return s, nil
}

// reserve returns nil without --out.
func (p *program) reserve(f *optimizerFlags, resume bool) (*results.Dir, error) {
	if f.out == "" {
		return nil, nil
	}
	dir, err := results.Reserve(f.out, results.Settings{Resume: resume, Overwrite: f.overwrite, Cluster: p.group})
	if errors.Is(err, results.ErrOccupied) {
		err = fmt.Errorf("%w; choose another directory, or give --overwrite", err)
	}
	return dir, err
}
