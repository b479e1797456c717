// Lasso recovers a sparse vector from a few noisy measurements by solving
//
//	minimize ½‖Ax − b‖² + λ‖x‖₁.
//
// It shows package trust on a problem with no PDE: f is the misfit, φ is the L¹
// term, and there is no F.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/trust"
)

// misfit is f(x) = ½‖Ax − b‖².
type misfit struct {
	a *mat.Dense
	b *mat.VecDense
}

func vector(v []float64) *mat.VecDense { return mat.NewVecDense(len(v), v) }

func (m misfit) residual(x []float64) *mat.VecDense {
	var r mat.VecDense
	r.MulVec(m.a, vector(x))
	r.SubVec(&r, m.b)
	return &r
}

func (m misfit) Value(_ context.Context, _, x []float64, _ float64) (float64, error) {
	r := m.residual(x)
	return mat.Dot(r, r) / 2, nil
}

func (m misfit) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	vector(dst).MulVec(m.a.T(), m.residual(x))
	return nil, nil
}

func (m misfit) Hessian(context.Context, []float64, []float64, float64) (trust.Operator, error) {
	var image mat.VecDense
	return func(_ context.Context, dst, v []float64) error {
		image.MulVec(m.a, vector(v))
		vector(dst).MulVec(m.a.T(), &image)
		return nil
	}, nil
}

// measure takes 60 random measurements of a vector with 200 entries, of which
// entries 0, 40, 80, 120 and 160 are 1, −2, 3, −4 and 5.
func measure(seed uint64) misfit {
	const rows, columns = 60, 200
	rng := rand.New(rand.NewPCG(seed, 0))
	m := misfit{mat.NewDense(rows, columns, nil), mat.NewVecDense(rows, nil)}
	m.a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m.a)
	for i := range rows {
		sum := 0.01 * rng.NormFloat64()
		for k, value := range []float64{1, -2, 3, -4, 5} {
			sum += m.a.At(i, 40*k) * value
		}
		m.b.SetVec(i, sum)
	}
	return m
}

func solve(m misfit, lambda float64, settings trust.Settings) (*trust.Result, error) {
	_, n := m.a.Dims()
	problem := trust.Problem{X: inner.Euclidean(n), Functions: m, Nonsmooth: prox.L1{Weight: prox.Constant(lambda)}}
	return trust.Minimize(context.Background(), problem, nil, settings)
}

func main() {
	result, err := solve(measure(1), 1, trust.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Status)
	for i, value := range result.X {
		if value != 0 {
			fmt.Printf("x[%d] = %.1f\n", i, value)
		}
	}
}
