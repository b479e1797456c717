package trust

import (
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/stage"
)

func linkOf(p Problem) *stage.Link {
	if linked, ok := p.Functions.(stage.Linked); ok && linked.Link() != nil {
		return linked.Link()
	}
	return new(stage.Link)
}

// takeOver starts from what the stage before has learnt.
func (r *run) takeOver(c *stage.Carry) error {
	r.moved, r.initialObjective, r.gained = true, c.InitialObjective, c.Gained
	r.length, r.radius, r.extent = c.Length, c.Radius, c.Extent
	r.secant = secantPairs{steps: c.Steps, changes: c.Changes}
	if len(c.Factors) == r.variables.len() {
		r.factors, r.sizes = c.Factors, c.Sizes
	} else if c.Factors != nil || r.variables.len() > 1 {
		r.length, r.radius, r.extent = 0, 0, 0
	}
	for k, weight := range c.Penalties {
		r.penalties[k], r.ceilings[k] = weight, dominance*weight
	}
	err := r.reprice()
	if c.Theta != nil && err == nil {
		r.dual.SetTheta(c.Theta)
	}
	return err
}

// endsStage reports whether a step is the last that a stage before the full problem needs.
func (r *run) endsStage(p proposal) bool {
	return r.link.Error > 0 && r.stall.rejections == 0 && p.available <= r.link.Error*r.scale()
}

func (r *run) handOn() {
	r.link.To = &stage.Carry{
		Gained: r.gained, Length: r.length, Radius: r.radius, Extent: r.extent, Factors: r.factors, Sizes: r.sizes,
		Theta: slices.Clone(r.dual.Theta()), Penalties: r.penalties,
	}
	if pairs := len(r.secant.steps); !r.secant.open {
		r.link.To.Steps, r.link.To.Changes = r.secant.steps[:pairs], r.secant.changes[:pairs]
	}
}
