// Command portable times one task and prints a JSON object. Command peers builds it
// against this tree and against an earlier release, so it keeps to the API of that release.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

// answer has as its Objective a number that depends on all of a task's work.
type answer struct {
	Seconds, Objective float64
	Iterations, Solves int64
}

func main() {
	task := flag.String("task", "control", "assembly, forward, control or field")
	side := flag.Int("side", 16, "squares along each side")
	samples := flag.Int("samples", 50, "samples of the field")
	flag.Parse()
	start := time.Now()
	a, err := run(context.Background(), *task, *side, *samples)
	if a.Seconds = time.Since(start).Seconds(); err == nil {
		err = json.NewEncoder(os.Stdout).Encode(a)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, task string, side, samples int) (answer, error) {
	square, err := mesh.Rectangle(1, 1, side, side)
	if err != nil {
		return answer{}, err
	}
	m := reduced.Model{
		Mesh:      square,
		State:     fem.Variables{{Name: "u", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:  "(dot(grad(u), grad(v)) + u^3*v - z*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
		Data:      fem.Data{"target": fem.Formula("16*x[0]*(1 - x[0])*x[1]*(1 - x[1])")},
	}
	switch task {
	case "assembly":
		matrix, load, err := fem.Assemble(ctx, square, m.State, "((1 + x[0])*dot(grad(u), grad(v)) + u*v - target*v)*dx", m.Data)
		if err != nil {
			return answer{}, err
		}
		return answer{Objective: floats.Norm(matrix.RawMatrix().Data, 2) * floats.Norm(load, 2)}, nil
	case "forward":
		m.Control[0].Start = "50"
		fields, err := reduced.Forward(ctx, m)
		if err != nil {
			return answer{}, err
		}
		return answer{Objective: floats.Norm(fields[0].Values, 2)}, nil
	case "control":
		m.Cost = "((u - target)^2/2 + 1e-4/2*z^2)*dx"
		return optimize(ctx, m)
	case "field":
		return field(ctx, m, samples)
	}
	return answer{}, fmt.Errorf("unknown task %q", task)
}

// field gives the model a log-normal conductivity, and minimizes the AVaR of its misfit.
func field(ctx context.Context, m reduced.Model, samples int) (answer, error) {
	g, err := sample.NewKarhunenLoeve(sample.FieldSettings{Upper: []float64{1, 1}, StandardDeviation: 0.5, CorrelationLength: 0.5, Modes: 20})
	if err != nil {
		return answer{}, err
	}
	if m.Samples, err = sample.QuasiMonteCarlo(g.Parameters(), samples, 1); err != nil {
		return answer{}, err
	}
	m.Data["g"] = fem.RandomField{Fill: g.OnPoints(m.Mesh.Coordinates())}
	m.Residual, m.Cost = "(exp(g)*dot(grad(u), grad(v)) - z*v)*dx", "1e-4/2*z^2*dx"
	m.Quantities = []reduced.Quantity{{Name: "misfit", Form: "(u - target)^2/2*dx", Risk: risk.AVaR{P: 0.9}}}
	return optimize(ctx, m)
}

func optimize(ctx context.Context, m reduced.Model) (answer, error) {
	result, err := reduced.Solve(ctx, m)
	if err != nil {
		return answer{}, err
	}
	if result.Status != trust.Converged {
		return answer{}, fmt.Errorf("the run did not converge: %v", result.Status)
	}
	return answer{Objective: result.Objective, Iterations: int64(result.Iterations), Solves: result.Effort.LinearSolves}, nil
}
