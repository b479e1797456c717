package trust_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/trust"
)

// checkShape is a scalar function with its first two derivatives.
type checkShape func(s float64) (value, first, second float64)

var checkShapes = map[string]checkShape{
	"constant":  func(float64) (float64, float64, float64) { return 3, 0, 0 },
	"linear":    func(s float64) (float64, float64, float64) { return 2*s + 1, 2, 0 },
	"quadratic": func(s float64) (float64, float64, float64) { return s * s, 2 * s, 2 },
	"quartic":   func(s float64) (float64, float64, float64) { return s * s * s * s, 4 * s * s * s, 12 * s * s },
	"exp":       func(s float64) (float64, float64, float64) { return math.Exp(s), math.Exp(s), math.Exp(s) },
	"sine": func(s float64) (float64, float64, float64) {
		return math.Sin(s + 0.6), math.Cos(s + 0.6), -math.Sin(s + 0.6)
	},
	"hyperbola": func(s float64) (float64, float64, float64) {
		r := math.Hypot(s+0.5, 1)
		return r, (s + 0.5) / r, 1 / (r * r * r)
	},
}

// checkModel has f = height·shape(a₀·x/width) and Fᵢ = height·shape(aᵢ·x/width),
// in spaces with unequal weights. The fault named by wrong has the size excess.
type checkModel struct {
	shape                checkShape
	height, width        float64
	wrong                string
	excess               float64
	noise, radius, inert float64

	a            [][]float64
	x, y         inner.Diagonal
	random       *rand.Rand
	at           []float64
	valuesWanted int
}

const checkDimX, checkDimY = 7, 5

// checkProblem completes m, and returns it with a point whose entries are about offset·width.
func checkProblem(m *checkModel, seed uint64, offset float64) (trust.Problem, []float64) {
	m.random = rand.New(rand.NewPCG(seed, 1))
	draw := func(n int, size float64) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = size * (0.1 + m.random.Float64())
		}
		return v
	}
	m.x, _ = inner.Weighted(draw(checkDimX, 0.01))
	m.y, _ = inner.Weighted(draw(checkDimY, 0.3))
	m.a = nil
	for range checkDimY + 1 {
		m.a = append(m.a, draw(checkDimX, 0.3/m.width))
	}
	m.at = draw(checkDimX, offset*m.width)
	return trust.Problem{X: m.x, Y: m.y, Functions: m}, slices.Clone(m.at)
}

func (m *checkModel) off(fault string) float64 {
	if m.wrong == fault {
		return 1 + m.excess
	}
	return 1
}

func checkDot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

func (m *checkModel) Value(_ context.Context, dst, x []float64, _ float64) (float64, error) {
	m.valuesWanted++
	distance := 0.0
	for i := range x {
		distance = max(distance, math.Abs(x[i]-m.at[i])/m.width)
	}
	if m.radius > 0 && distance > m.radius {
		return 0, fmt.Errorf("too far: %w", trust.ErrUndefined)
	}
	if distance < m.inert {
		x = m.at
	}
	value := func(i int) float64 {
		v, _, _ := m.shape(checkDot(m.a[i], x))
		return m.height * v * (1 + m.noise*m.random.NormFloat64())
	}
	for i := range dst {
		dst[i] = value(i + 1)
	}
	return value(0), nil
}

// row returns the derivative of f for i = 0, and else that of F at i − 1.
func (m *checkModel) row(i int, factor float64) []float64 {
	_, first, _ := m.shape(checkDot(m.a[i], m.at))
	row := slices.Clone(m.a[i])
	for j := range row {
		row[j] *= factor * m.height * first
	}
	if i == 2 {
		row[3] *= m.off("one entry of the Jacobian")
	}
	return row
}

func (m *checkModel) Linearize(_ context.Context, dst, _ []float64, _ float64) (dualprox.Jacobian, error) {
	copy(dst, m.row(0, m.off("gradient")))
	dst[2] *= m.off("one entry of the gradient")
	if m.wrong != "Euclidean gradient" {
		m.x.Riesz(dst, dst)
	}
	return m, nil
}

func (m *checkModel) Apply(_ context.Context, dst, v []float64) error {
	for i := range dst {
		dst[i] = checkDot(m.row(i+1, m.off("Jacobian")), v)
	}
	return nil
}

func (m *checkModel) Adjoint(_ context.Context, dst, w []float64) error {
	if m.wrong != "adjoint that adds" {
		clear(dst)
	}
	for i, weight := range m.y.Weights() {
		if m.wrong == "Euclidean adjoint" {
			weight = 1
		}
		for j, entry := range m.row(i+1, m.off("Jacobian")*m.off("adjoint")) {
			dst[j] += weight * w[i] * entry
		}
	}
	m.x.Riesz(dst, dst)
	return nil
}

func (m *checkModel) Rows(_ context.Context, dst []float64, indices []int) error {
	for k, i := range indices {
		factor := m.off("Jacobian")
		if i == checkDimY-1 {
			factor *= m.off("last row")
		}
		copy(dst[k*checkDimX:], m.row(i+1, factor))
	}
	return nil
}

func (m *checkModel) Hessian(_ context.Context, _, theta []float64, _ float64) (trust.Operator, error) {
	factors := []float64{m.off("Hessian of f")}
	for i, weight := range m.y.Weights() {
		factors = append(factors, weight*theta[i]*m.off("Hessian of F"))
	}
	return func(_ context.Context, dst, v []float64) error {
		clear(dst)
		for i, a := range m.a {
			_, _, second := m.shape(checkDot(a, m.at))
			for j := range dst {
				dst[j] += factors[i] * m.height * second * checkDot(a, v) * a[j]
			}
		}
		// A skew part leaves (Bv, v) as it is.
		skew := (m.off("skew Hessian") - 1) * m.height / (m.width * m.width)
		dst[0], dst[1] = dst[0]+skew*v[1], dst[1]-skew*v[0]
		m.x.Riesz(dst, dst)
		return nil
	}, nil
}
