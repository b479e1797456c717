package reduced

import "github.com/proxfem/proxfem/trust"

// Stage is a run on a coarser mesh or on fewer samples, whose result starts the next.
type Stage struct {
	Cells, Samples int
	History        []trust.Iteration
	Effort         Effort
}
