package reduced

import (
	"context"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/evaluate"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
)

// Validation is a control's performance on samples that it was not chosen for.
type Validation struct {
	Objective float64 `json:"objective"`
	// Outcomes describes the random part of the cost, if there is one, then each
	// quantity, and then the violation of each constraint on single samples.
	Outcomes []Outcome `json:"outcomes"`
}

// Outcome describes a number that depends on the sample.
type Outcome struct {
	Name string `json:"name"`
	risk.Summary
}

// Validate evaluates the control x on fresh, independent samples of the model's parameters.
// Of a pointwise quantity it describes the largest value on the mesh.
func (p *Problem) Validate(ctx context.Context, x []float64, fresh *sample.Set, s risk.SummarySettings) (v *Validation, err error) {
	defer parallel.Catch(&err)
	if fresh, err = p.samples.validation(fresh); err != nil {
		return nil, err
	}
	other, err := p.variant(ctx, p.mesh, fresh)
	if err != nil {
		return nil, err
	}
	ctx, cancel := other.plan.DeferCancel(ctx)
	defer cancel()
	it, err := other.evaluator.Solve(ctx, x, 0)
	if err != nil {
		return nil, err
	}
	v = &Validation{Objective: other.objectiveAt(it)}
	describe := func(name string, set risk.Set, values []float64) {
		summary, failure := risk.Summarize(set, values, fresh.Weights(), s)
		if v.Outcomes = append(v.Outcomes, Outcome{name, summary}); failure != nil && err == nil {
			err = fmt.Errorf("%s: %w", name, failure)
		}
	}
	if other.sampledCost {
		describe("cost", nil, it.Costs)
	}
	for k := range other.blocks {
		b := &other.blocks[k]
		if b.constraint == nil && b.field == nil {
			describe(b.name, b.set, it.Values[b.first:b.end])
		} else if !b.averaged {
			describe(b.name, nil, b.largest(it.Values, fresh.Len()))
		}
	}
	if err != nil {
		return nil, err
	}
	return v, nil
}

// objectiveAt returns J without the hard constraints.
func (p *Problem) objectiveAt(it *evaluate.Iterate) float64 {
	sigma, phi := 0.0, 0.0
	for _, b := range p.blocks {
		if _, hard := b.set.(risk.Constraint); !hard {
			sigma += b.set.Support(b.space, nil, it.Values[b.first:b.end])
		}
	}
	if p.nonsmooth != nil {
		phi = p.nonsmooth.Value(p.x, it.X)
	}
	return it.Cost + sigma + phi
}

// largest returns the largest value of each sample, or of a constraint the violation.
func (b *block) largest(y []float64, samples int) []float64 {
	largest, layout := make([]float64, samples), b.layout()
	for i := range largest {
		if b.constraint == nil {
			largest[i] = math.Inf(-1)
		}
		for _, value := range layout.OfSample(y, i) {
			if b.constraint != nil && b.constraint.Equality {
				value = math.Abs(value)
			}
			largest[i] = max(largest[i], value)
		}
	}
	return largest
}
