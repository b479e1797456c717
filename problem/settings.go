package problem

import (
	"cmp"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/problem/internal/keys"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// Settings are what the table [optimizer] asks for.
type Settings struct {
	Evaluation reduced.Settings
	Optimizer  trust.Settings
	// Method is "tr" for trust.Minimize, or "pdrisk" or "bundle" for a comparison method.
	Method string
	// SingleStage is for reduced.SolveSettings.
	SingleStage bool
}

// Settings returns the file's settings. Those that it does not give are zero.
func (f *File) Settings() Settings {
	s, _ := f.keys.Optimizer.settings() // Check has seen the error
	return s
}

type optimizerKeys struct {
	keys.Table
	Metric               string  `help:"inner product of the controls" of:"auto L2 lumped H1 euclidean"`
	Tol                  float64 `help:"stop at this stationarity, and not when no decrease is left" is:"positive"`
	RelTol               float64 `help:"stop at this fraction of the first stationarity" is:"positive"`
	MaxIter              int     `help:"stop after this many iterations" is:"positive"`
	Method               string  `help:"trust region, primal-dual or bundle method" of:"tr pdrisk bundle"`
	Radius               float64 `help:"first trust-region radius" is:"positive"`
	Subproblem           string  `help:"solver inside the trust region" of:"cg spg dogleg"`
	SubproblemIterations int     `help:"most iterations of that solver" is:"positive"`
	Cauchy               string  `help:"first point of that solver" of:"spectral searched"`
	Dual                 string  `help:"solver of the dual problem" of:"automatic ascent"`
	Inexact              bool    `help:"solves the PDE only as accurately as the optimizer needs"`
	Secant               bool    `help:"uses a limited-memory secant Hessian"`
	ExactHessian         bool    `help:"makes the Hessian of all samples, and not of a subsample"`
	Paper                bool    `help:"uses the published settings and stopping rule"`
	SingleStage          bool    `help:"solves the full problem from the start, and not first on coarser meshes or fewer samples"`
	LinearSolver         string  `help:"solver of the linear systems" of:"auto direct cg gmres"`
	MemoryBudget         string  `help:"size of the stored derivatives on each rank, such as \"500MB\""`
}

func (k optimizerKeys) metric() reduced.Metric {
	return map[string]reduced.Metric{"L2": reduced.L2, "lumped": reduced.Lumped, "H1": reduced.H1, "euclidean": reduced.Euclidean}[k.Metric]
}

func (k optimizerKeys) Check() error {
	_, err := k.settings()
	return err
}

func (k optimizerKeys) settings() (s Settings, err error) {
	s.Method, s.SingleStage = cmp.Or(k.Method, "tr"), k.SingleStage
	switch {
	case k.RelTol >= 1:
		return s, k.At("rel_tol").Errorf("the value is %v, but must be below 1", k.RelTol)
	case k.Secant && k.ExactHessian:
		return s, k.At("secant").Errorf("secant and exact_hessian exclude each other")
	case k.Inexact && s.Method != "tr":
		return s, k.At("inexact").Errorf("inexact needs the method tr")
	}
	o := &s.Optimizer
	if k.Paper {
		*o = trust.PaperSettings()
	}
	o.Tolerance, o.RelativeTolerance, o.MaxIterations, o.Radius = k.Tol, k.RelTol, k.MaxIter, k.Radius
	o.SubproblemIterations = cmp.Or(k.SubproblemIterations, o.SubproblemIterations)
	o.Inexact, o.Secant, o.ExactHessian = k.Inexact, k.Secant, (k.ExactHessian || o.ExactHessian) && !k.Secant
	o.Subproblem = map[string]trust.Subproblem{"spg": trust.SPG, "dogleg": trust.Dogleg}[k.Subproblem]
	o.Cauchy = map[string]trust.Cauchy{"searched": trust.SearchedCauchy}[k.Cauchy]
	if k.Dual != "" {
		o.Dual = map[string]trust.Dual{"ascent": trust.DualAscent}[k.Dual]
	}
	if s.Evaluation.LinearSolver, err = linsolve.ParseMethod(cmp.Or(k.LinearSolver, "auto")); err != nil || k.MemoryBudget == "" {
		return s, err
	}
	s.Evaluation.MemoryBudget, err = memory.Parse(k.MemoryBudget)
	return s, k.At("memory_budget").Wrap(err)
}
