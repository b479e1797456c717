package reduced

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// trait is one part of a problem, as a checkpoint records it to tell problems apart.
// What is text or numbers has a digest. What is code has its answers to fixed
// questions, which may differ in round-off from one machine to the next.
//
// Checkpoints hold traits, so their names and recipes must never change.
type trait struct {
	Name   string    `json:"name"`
	Digest string    `json:"digest,omitempty"`
	Probes []float64 `json:"probes,omitempty"`
}

const probeTolerance = 1e-9

func digestTrait(name, text string, numbers ...[]float64) trait {
	hash := sha256.New()
	hash.Write([]byte(text))
	for _, values := range numbers {
		for part := range slices.Chunk(values, parallel.Block) {
			hash.Write(sweep.AppendFloats(nil, part))
		}
	}
	return trait{Name: name, Digest: fmt.Sprintf("%x", hash.Sum(nil)[:16])}
}

func probeTrait(name string, probes ...float64) trait {
	for i, v := range probes {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			probes[i] = math.MaxFloat64
		}
	}
	return trait{Name: name, Probes: probes}
}

func (t trait) matches(u trait) bool {
	size := 0.0
	for _, v := range t.Probes {
		if v != math.MaxFloat64 {
			size = max(size, math.Abs(v))
		}
	}
	return t.Digest == u.Digest && slices.EqualFunc(t.Probes, u.Probes, func(a, b float64) bool {
		return math.Abs(a-b) <= probeTolerance*(math.Abs(a)+1e-3*size)
	})
}

// firstDifference names a trait that the two lists do not share, or returns "".
func firstDifference(these, those []trait) string {
	for _, lists := range [][2][]trait{{these, those}, {those, these}} {
		for _, t := range lists[0] {
			if !slices.ContainsFunc(lists[1], func(u trait) bool { return t.Name == u.Name && t.matches(u) }) {
				return t.Name
			}
		}
	}
	return ""
}

// wave returns a fixed vector without pattern, with entries between 0 and 1.
func wave(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = float64(uint32(i+1)*2654435769) / (1 << 32)
	}
	return v
}

// probeMap asks a map of a space into itself about vectors of several sizes and both signs.
func probeMap(name string, space inner.Space, apply func(dst, x []float64, size float64)) trait {
	weights, x, dst := wave(space.Dim()), make([]float64, space.Dim()), make([]float64, space.Dim())
	var probes []float64
	for _, size := range []float64{1e-3, 1, 1e3, 1e9} {
		for i, w := range weights {
			x[i] = size * (2*w - 1)
		}
		for _, reach := range []float64{1, -1} {
			vec.Scale(x, reach, x)
			apply(dst, x, size)
			probes = append(probes, math.Asinh(vec.WeightedDot(weights, dst, dst)/size/size), math.Log(vec.WeightedDot(weights, dst, dst)))
		}
	}
	return probeTrait(name, probes...)
}

func (p *Problem) traits(ctx context.Context) (all []trait, err error) {
	defer parallel.Catch(&err)
	if p.mesh != nil {
		all = append(all, trait{Name: "mesh", Digest: fmt.Sprintf("%x", p.mesh.Fingerprint())})
	}
	if p.samples.set != nil {
		all = append(all, trait{Name: "sample set", Digest: fmt.Sprintf("%x", p.samples.set.Fingerprint())})
	}
	own, err := p.describe(ctx)
	all = append(all, own...)
	all = append(all, digestTrait("number of unknowns", fmt.Sprint(p.sizes.States, p.sizes.Controls, p.dimY())))
	all = append(all, probeTrait("metric", inner.Norm(p.x, wave(p.x.Dim()))))
	if p.nonsmooth != nil {
		all = append(all, probeMap("nonsmooth term", p.x, func(dst, x []float64, size float64) { p.nonsmooth.Prox(p.x, dst, x, min(size, 1)) }))
	}
	for _, b := range p.blocks {
		all = append(all, probeMap("risk or penalty of "+b.name, b.space, func(dst, y []float64, _ float64) { b.set.Project(b.space, dst, y) }))
	}
	return all, err
}

func describeVariables(variables ...fem.Variable) (text string) {
	for _, v := range variables {
		text += fmt.Sprintf("%q %q %d %d %q %q %q;", v.Name, v.Test, v.Element, max(1, v.Components), v.Region, v.ZeroOn, v.Start)
	}
	return text
}

func modelTraits(m Model, s samples) []trait {
	var objective string
	for _, q := range m.Quantities {
		objective += fmt.Sprintf("%q %t %q;", q.Form, q.Pointwise, q.Region)
	}
	for _, c := range m.Constraints {
		objective += fmt.Sprintf("%q %t %q %t %t;", c.Form, c.Pointwise, c.Region, c.Equality, c.InMean)
	}
	traits := []trait{
		digestTrait("variables", describeVariables(m.State...)+"|"+describeVariables(m.Control...)),
		digestTrait("residual", m.Residual),
		digestTrait("Dirichlet values", fmt.Sprintf("%q", map[string]string(m.Dirichlet))),
		digestTrait("cost", m.Cost),
		digestTrait("quantities and constraints", objective),
	}
	for _, name := range slices.Sorted(maps.Keys(m.Data)) {
		traits = append(traits, datumTrait(fmt.Sprintf("data %q", name), m.Data[name], m.Mesh, s.at(0)))
	}
	return traits
}

func datumTrait(name string, datum fem.Datum, m *mesh.Mesh, xi []float64) trait {
	switch d := datum.(type) {
	case fem.Number:
		return digestTrait(name, "number", []float64{float64(d)})
	case fem.Formula:
		return digestTrait(name, "formula "+string(d))
	case fem.Box:
		return digestTrait(name, "box", d.Min, d.Max)
	case fem.Points:
		keys, numbers := slices.Sorted(maps.Keys(d.Values)), [][]float64{d.At}
		for _, key := range keys {
			numbers = append(numbers, d.Values[key])
		}
		return digestTrait(name, fmt.Sprintf("points %q", keys), numbers...)
	case fem.Field:
		return probeValues(name, d.Values)
	case fem.Func:
		return probeValues(name, atCentroids(m, d))
	case fem.RandomFunc:
		return probeValues(name, atCentroids(m, func(x []float64) float64 { return d(x, xi) }))
	case fem.RandomField:
		values := make([]float64, [...]int{fem.P1: m.NumVertices(), fem.P0: m.NumCells(), fem.Real: 1}[d.Element])
		d.Fill(values, xi)
		return probeValues(name, values)
	}
	return trait{Name: name}
}

func probeValues(name string, values []float64) trait {
	weights := wave(len(values))
	return probeTrait(name, vec.Dot(weights, values), math.Sqrt(vec.WeightedDot(weights, values, values)))
}

// atCentroids evaluates a function in up to a few thousand cells, spread over the mesh.
func atCentroids(m *mesh.Mesh, f func(x []float64) float64) (values []float64) {
	const most = 4096
	dim, x := m.Dim(), make([]float64, m.Dim())
	for cell := 0; cell < m.NumCells(); cell += 1 + m.NumCells()/most {
		clear(x)
		for _, vertex := range m.Cells()[cell*(dim+1):][:dim+1] {
			vec.AddScaled(x, 1/float64(dim+1), m.Coordinates()[int(vertex)*dim:])
		}
		if v := f(x); !math.IsNaN(v) && !math.IsInf(v, 0) {
			values = append(values, v)
		}
	}
	return values
}

func externalTraits(ctx context.Context, external External, xi []float64) ([]trait, error) {
	u, z, outputs := slices.Clone(external.Guess), make([]float64, external.Controls.Dim()), make([]float64, 1+len(external.Risks))
	copy(z, external.Start)
	if _, err := external.PDE.Solve(ctx, u, z, xi, fullAccuracy); err != nil {
		return nil, err
	}
	// Away from the solution, the outputs show terms that vanish at the start.
	vec.AddScaled(z, 1e-2, wave(len(z)))
	if err := external.PDE.Outputs(ctx, outputs, u, z, xi); err != nil {
		return nil, err
	}
	return []trait{probeValues("PDE", u), probeTrait("outputs", outputs...)}, nil
}
