package reduced

import (
	"math"
	"slices"
	"time"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// Result is the outcome of an optimization.
type Result struct {
	trust.Result
	// Control is X as fields, in the model's order, and ControlNorm its norm in the model's metric.
	Control     []fem.Field
	ControlNorm float64
	// Costs has the part of the cost that depends on the state or the random
	// parameters for each sample, and InitialCosts the same at the start. They are
	// nil if there is no such part, or if the run was cut off far from X.
	Costs, InitialCosts []float64
	Quantities          []QuantityResult
	Constraints         []ConstraintResult
	Effort              Effort
	// Duration is that of this call, without earlier ones that it resumed.
	Duration time.Duration
}

// QuantityResult is a quantity at the final control.
type QuantityResult struct {
	Name string
	Risk risk.Set
	// Value is the quantity's part of the objective, and InitialValue that at the start.
	Value, InitialValue float64
	// Values, InitialValues and the dual point Theta run sample after sample.
	Values, InitialValues, Theta []float64
	Pointwise                    bool
}

// ConstraintResult is a constraint at the final control.
type ConstraintResult struct {
	Name string
	// Violation is the largest of any sample and point.
	Violation float64
	// Values and Multipliers run sample after sample, unless only their mean is
	// constrained or they do not depend on the sample. Multipliers are densities.
	Values, Multipliers []float64
	// LargestMultiplier is the largest in size. No smaller Penalty enforces the constraint.
	LargestMultiplier float64
	// PenaltyTooSmall says that the constraint is violated where its multiplier has reached the penalty.
	PenaltyTooSmall bool
	// Multiplier is the mean over the samples for a pointwise constraint, and else nil.
	Multiplier *fem.Field
}

// negligible is the violation, relative to the constraint's values, that counts as round-off.
const negligible = 1e-6

func (e *evaluator) newResult(outcome *trust.Result) *Result {
	r := &Result{Result: *outcome, Effort: e.Progress().Effort}
	r.Control, r.ControlNorm = e.controls.fields(e.mesh, r.X), inner.Norm(e.x, r.X)
	if e.initial == nil || len(r.Values) != e.dimY() || len(r.Theta) != e.dimY() {
		return r
	}
	for _, it := range []*iterate{e.base, e.trial} {
		if e.sampledCost && it.isAt(r.X) {
			r.Costs, r.InitialCosts = slices.Clone(it.costs), slices.Clone(e.initial[e.dimY():])
		}
	}
	for k := range e.blocks {
		b := &e.blocks[k]
		values, initial, theta := r.Values[b.first:b.end], slices.Clone(e.initial[b.first:b.end]), r.Theta[b.first:b.end]
		if b.constraint != nil {
			r.Constraints = append(r.Constraints, e.judgeConstraint(b, values, initial, theta))
			continue
		}
		r.Quantities = append(r.Quantities, QuantityResult{
			Name: b.name, Risk: b.set, Values: values, InitialValues: initial, Theta: theta, Pointwise: b.field != nil,
			Value: b.set.Support(b.space, nil, values), InitialValue: b.set.Support(b.space, nil, initial),
		})
	}
	return r
}

func (e *evaluator) judgeConstraint(b *block, values, initial, theta []float64) ConstraintResult {
	r := ConstraintResult{Name: b.name, Values: values, Multipliers: theta}
	scale := 0.0
	for i, value := range values {
		scale = max(scale, math.Abs(value), math.Abs(initial[i]))
	}
	for i, violation := range values {
		if b.constraint.Equality {
			violation = math.Abs(violation)
		}
		r.Violation, r.LargestMultiplier = max(r.Violation, violation), max(r.LargestMultiplier, math.Abs(theta[i]))
		if violation > negligible*scale && math.Abs(theta[i]) >= (1-negligible)*b.constraint.Penalty {
			r.PenaltyTooSmall = true
		}
	}
	if b.field != nil {
		r.Multiplier = &fem.Field{Variable: *b.field, Mesh: e.mesh, Values: make([]float64, b.size())}
		for i, weight := range b.space.Weights() {
			j := i % b.size()
			r.Multiplier.Values[j] += weight / b.volumes[j] * theta[i]
		}
	}
	return r
}
