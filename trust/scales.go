package trust

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// factorDecay is how far a variable's factor may fall from one point to the next.
const factorDecay = 0.1

// rescale gives each variable a factor with the units of J over its square, so that
// the steps do not depend on anyone's units. One variable needs only a first length,
// which the spectral steps then keep up to date.
func (r *run) rescale(ctx context.Context) error {
	first := r.length == 0
	if r.scaled || !first && (r.variables.len() == 1 || r.settings.Scales != nil) {
		return nil
	}
	if r.settings.Scales != nil {
		r.factors = make([]float64, len(r.x))
		for i, scale := range r.settings.Scales {
			r.factors[i] = 1 / (scale * scale)
		}
	}
	if r.variables.len() == 1 || r.settings.Scales != nil {
		if err := r.rebuild(); err != nil {
			return err
		}
		factors, err := r.estimateFactors(ctx, r.problem, r.metric, newVariables(len(r.x)))
		if err != nil {
			return err
		}
		r.length = 1 / factors[0]
	} else {
		given := r.given
		given.Risk = r.problem.Risk
		factors, err := r.estimateFactors(ctx, given, nil, r.variables)
		if err != nil {
			return err
		}
		// Lengths follow the factors on average, so that the ball keeps its volume.
		for k, old := range r.factors {
			share := math.Pow(factors[k]/old, 0.5/float64(len(factors)))
			r.radius, r.extent = share*r.radius, share*r.extent
		}
		if r.factors = factors; first {
			r.length = 1
		}
	}
	if first {
		r.radius *= r.stretch()
	}
	r.scaled = true
	return r.rebuild()
}

// stretch is the least factor by which the metric lengthens a vector of X.
func (r *run) stretch() float64 {
	if r.factors == nil {
		return 1
	}
	return math.Sqrt(slices.Min(r.factors))
}

// sensitivities say how J and F respond to each variable, in the norms of X and Y.
type sensitivities struct {
	// slope is the size of the terms of the gradient, and size that of the variable.
	slope, size []float64
	// curvature[k][j] is what the Hessian makes in variable j of a unit step in k, and
	// column[k][b] what the Jacobian makes of it in block b, whose norm is value[b].
	curvature, column [][]float64
	value             []float64
}

// estimateFactors works in the space of p, to which the metric m leads from X.
func (r *run) estimateFactors(ctx context.Context, p Problem, m metric, v variables) ([]float64, error) {
	gradient, pulled := slices.Clone(r.givenGradient), r.model.probe
	m.divide(gradient)
	own := slices.Clone(gradient)
	s := sensitivities{slope: v.norms(p.X, gradient), size: v.norms(p.X, r.x)}
	if p.Y != nil {
		if err := m.jacobian(r.givenJacobian).Adjoint(ctx, pulled, r.dual.Theta()); err != nil {
			return nil, err
		}
		vec.AddScaled(s.slope, 1, v.norms(p.X, pulled))
		vec.AddScaled(gradient, 1, pulled)
	}
	plain := r.plainSize()
	if v.len() == 1 {
		if factor := s.slope[0] / firstUsable(s.size[0], plain/s.slope[0]); usable(factor) {
			return []float64{factor}, nil
		}
	}
	if err := r.probeDerivatives(ctx, &s, p, m, v); err != nil {
		return nil, err
	}
	if r.sizes == nil {
		r.sizes = make([]float64, v.len())
	}
	former := slices.Clone(r.sizes)
	widths, multipliers := r.widths(p.X, v), r.blocks.norms(r.dual.Theta())
	for k, own := range v.norms(p.X, own) {
		// The terms of A*θ cancel at a solution, too.
		s.slope[k] = max(s.slope[k], own+vec.Dot(multipliers, s.column[k]))
		r.sizes[k] = max(r.sizes[k], s.size[k])
	}
	copy(s.size, r.sizes)
	terms := s.terms()
	for k, size := range s.size {
		if s.size[k] = firstUsable(size, s.reach(k, widths[k], terms), r.settings.Radius); s.size[k] > 0 || s.slope[k] == 0 || r.length > 0 {
			continue
		}
		direction := make([]float64, len(r.x))
		vec.Scale(v.of(k, direction), -1/s.slope[k], v.of(k, gradient))
		length, bend, err := r.bendingLength(ctx, direction, func(step []float64) float64 { return p.X.Dot(gradient, step) })
		if err != nil {
			return nil, err
		}
		s.size[k], s.curvature[k][k] = length, firstUsable(bend/(length*length))
	}
	gain := firstUsable(max(vec.Dot(s.slope, s.size), min(plain, r.gained)), plain)
	factors := s.factors(gain)
	for k := range factors {
		if len(r.factors) == len(factors) && m == nil {
			// The old factor of a variable that has been zero may rest on nothing, and must not hide it.
			if factors[k] = firstUsable(factors[k], r.factors[k]); former[k] > 0 {
				factors[k] = max(factors[k], factorDecay*r.factors[k])
			}
		}
		// Nothing depends on a variable that is left, so any factor serves.
		factors[k] = firstUsable(factors[k], 1)
	}
	return factors, nil
}

// probeDerivatives takes a product with the Hessian and the Jacobian for each variable.
func (r *run) probeDerivatives(ctx context.Context, s *sensitivities, p Problem, m metric, v variables) (err error) {
	var hessian Operator
	if !r.method.secant {
		if hessian, err = r.hessian(ctx, m); err != nil && !errors.Is(err, errHessian) {
			return err
		}
	}
	direction, product, image := r.model.step, r.model.probe, r.model.probeValues
	learned := r.secant.curvatures(p.X, m, v)
	s.value = r.blocks.norms(r.values)
	for k := range v.len() {
		clear(direction)
		irregular(v.of(k, direction))
		for i := 0; i < len(m); i++ {
			direction[i] /= math.Sqrt(m[i])
		}
		p.X.Dual(direction, direction) // gradients may span a subspace only
		p.X.Riesz(direction, direction)
		vec.Scale(direction, 1/inner.Norm(p.X, direction), direction)
		curvature := make([]float64, v.len())
		curvature[k] = learned[k]
		if hessian != nil {
			if err := hessian(ctx, product, direction); err == nil {
				curvature = v.norms(p.X, product)
			} else if !errors.Is(err, errHessian) {
				return err
			}
		}
		if p.Y != nil {
			if err := r.givenJacobian.Apply(ctx, image, direction); err != nil {
				return err
			}
		}
		s.curvature, s.column = append(s.curvature, curvature), append(s.column, r.blocks.norms(image))
	}
	return nil
}

// widths returns the extent of the domain of φ in each variable, or zero if it has none.
func (r *run) widths(space inner.Space, v variables) []float64 {
	const far = 1e100
	lower, upper := r.model.step, r.model.probe
	vec.Fill(lower, -far)
	vec.Fill(upper, far)
	r.model.project(lower)
	r.model.project(upper)
	for i := range upper {
		if upper[i] -= lower[i]; upper[i] > far/2 {
			upper[i] = 0
		}
	}
	return v.norms(space, upper)
}

// terms returns the size of the terms of each block of F.
func (s *sensitivities) terms() []float64 {
	terms := slices.Clone(s.value)
	for k, column := range s.column {
		vec.AddScaled(terms, s.size[k], column)
	}
	return terms
}

// reach is the size of a variable that is zero: the distance to the first thing that it meets.
func (s *sensitivities) reach(k int, width float64, terms []float64) float64 {
	distances := []float64{width, s.slope[k] / s.curvature[k][k]}
	for b, size := range terms {
		distances = append(distances, size/s.column[k][b])
	}
	if distances = slices.DeleteFunc(distances, func(d float64) bool { return !usable(d) }); len(distances) == 0 {
		return 0
	}
	return slices.Min(distances)
}

// factors returns the curvature of each variable, or more if a step of the length √gain
// would otherwise change J by more than gain, a block of F by more than its terms, or the
// variable by more than twice its size.
// Too small a factor only costs steps, while too large a one could hide a variable.
func (s *sensitivities) factors(gain float64) []float64 {
	const mostHidden = 1e6
	factors := make([]float64, len(s.slope))
	unit := firstUsable(gain, 1) // J is flat, and has no units to follow
	for range 2 {
		terms := s.terms()
		for k, slope := range s.slope {
			own, shared := slope*slope/unit, firstUsable(gain/(2*s.size[k])/(2*s.size[k]))
			for b, column := range s.column[k] {
				shared = max(shared, firstUsable(gain*column*column/(terms[b]*terms[b])))
			}
			if own > 0 {
				shared = min(shared, mostHidden*own)
			}
			factors[k] = max(s.curvature[k][k], own, shared)
		}
		// The second pass serves variables that only their ties to the others give a size.
		for k, factor := range factors {
			s.size[k] = firstUsable(s.size[k], math.Sqrt(unit/factor))
		}
		if slices.Max(factors) == 0 {
			gain = unit
		}
	}
	known := slices.Clone(factors)
	for k := range factors {
		for j := 0; known[k] == 0 && j < len(known); j++ {
			factors[k] += firstUsable(s.curvature[k][j] * s.curvature[k][j] / known[j])
		}
		factors[k] = firstUsable(factors[k], gain/(s.size[k]*s.size[k]))
	}
	return factors
}

// bendingLength finds from values alone how far J runs along a direction before it
// has left its tangent by half of bend. That is the tangent's own
// fall, or more if round-off hides it. The length is zero if J never does.
func (r *run) bendingLength(ctx context.Context, direction []float64, tangent func(step []float64) float64) (length, bend float64, err error) {
	const stride, limit = 16, 208 // in the logarithm of the length
	departure := func(exponent float64) float64 {
		if err != nil {
			return 0
		}
		length, y := math.Exp(exponent), r.model.y
		vec.Combine(y, 1, r.x, length, direction)
		r.model.project(y)
		there, failure := r.evaluate(ctx, r.trialValues, y, 0)
		if errors.Is(failure, ErrUndefined) {
			return stride
		}
		err = failure
		change := there.smooth + r.model.sigma(r.trialValues) - r.objective.smooth - r.model.sigma(r.values)
		vec.Sub(y, y, r.x)
		linear := tangent(y)
		bend = max(math.Abs(linear), mostNoise*r.objective.size)
		return min(max(math.Log(2*math.Abs(change-linear)/bend), -stride), stride)
	}
	from := departure(0)
	step := -math.Copysign(stride, from)
	for at := step; math.Abs(at) <= limit && !math.IsNaN(from); at += step {
		if departure(at)*from <= 0 {
			length = math.Exp(bracket.Root(departure, min(at, at-step), max(at, at-step), 1e-9))
			return length, bend, err
		}
	}
	return 0, 0, err
}

func usable(v float64) bool { return v > 0 && vec.Finite(v) }

// firstUsable returns the first value that is positive and finite, or zero.
func firstUsable(values ...float64) float64 {
	if i := slices.IndexFunc(values, usable); i >= 0 {
		return values[i]
	}
	return 0
}
