package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/internal/testkit/testmatrix"
	"github.com/proxfem/proxfem/linsolve"
)

// linearTolerance is the relative residual at which both sides stop.
const linearTolerance = 1e-10

// system is a directory with a P1 Poisson matrix and a right-hand side, from
// which every solver reads them and to which it writes its solution.
type system struct {
	name, directory string
	dim             int
}

func shape(cells []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cells), "[]"), " ", "×")
}

// poisson writes the system on a box with u = 0 on one face, unless it exists.
// The load is random, so that the error has all frequencies.
func (b *bench) poisson(cells []int) (system, error) {
	s := system{"Poisson " + shape(cells), filepath.Join(b.directory, shape(cells)), len(cells)}
	if _, err := os.Stat(s.path("load")); err == nil {
		return s, nil
	}
	m := testmatrix.Problem{Cells: cells}.Assemble()
	starts, columns, values := []int32{0}, m.Columns[:0], m.Values[:0]
	load, negligible := testmatrix.Random(m.Rows(), 1), 1e-12*floats.Max(m.Values)
	for i := range load {
		// Right angles give zero entries, which no solver should pay for.
		for k := m.RowStart[i]; k < m.RowStart[i+1]; k++ {
			if math.Abs(m.Values[k]) > negligible {
				columns, values = append(columns, m.Columns[k]), append(values, m.Values[k])
			}
		}
		starts = append(starts, int32(len(columns)))
		if load[i] -= 0.5; m.Fixed[i] {
			load[i] = 0
		}
	}
	return s, errors.Join(os.MkdirAll(s.directory, 0o700), writeArray(s.path("starts"), starts),
		writeArray(s.path("columns"), columns), writeArray(s.path("values"), values), writeArray(s.path("load"), load))
}

func (s system) path(name string) string { return filepath.Join(s.directory, name) }

func writeArray[T int32 | float64](path string, array []T) error {
	raw, err := binary.Append(nil, binary.LittleEndian, array)
	if err != nil {
		return err
	}
	return os.WriteFile(path, raw, 0o600)
}

func readArray[T int32 | float64](path string, array *[]T) error {
	raw, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	*array = make([]T, len(raw)/binary.Size(T(0)))
	_, err = binary.Decode(raw, binary.LittleEndian, *array)
	return err
}

// collect returns m with the solution of its solver, which it moves out of the
// next solver's way.
func (s system) collect(solver string, m measurement, err error) (measurement, error) {
	if err != nil {
		return m, err
	}
	if err := os.Rename(s.path("solution"), s.path(solver)); err != nil && !errors.Is(err, os.ErrNotExist) {
		return m, err
	}
	err = readArray(s.path(solver), &m.solution)
	return m, err
}

// solutionDifference is relative, and infinite for unequal lengths.
func solutionDifference(a, b measurement) float64 {
	if len(a.solution) != len(b.solution) {
		return math.Inf(1)
	}
	return floats.Distance(a.solution, b.solution, 2) / floats.Norm(b.solution, 2)
}

// linearJob solves a system with linsolve.
type linearJob struct {
	Directory string
	Dim       int
	Method    linsolve.Method
}

func (b *bench) linsolve(ctx context.Context, s system, method linsolve.Method) (measurement, error) {
	solver := "proxfem " + method.String()
	m, err := b.measureJob(ctx, s.name+", "+solver, 1, job{Linear: &linearJob{s.directory, s.dim, method}})
	return s.collect(solver, m, err)
}

func (j linearJob) run(ctx context.Context) (m measurement, err error) {
	s := system{directory: j.Directory}
	var starts, columns []int32
	var values, load []float64
	if err := errors.Join(readArray(s.path("starts"), &starts), readArray(s.path("columns"), &columns),
		readArray(s.path("values"), &values), readArray(s.path("load"), &load)); err != nil {
		return m, err
	}
	x, start := make([]float64, len(load)), time.Now()
	plan, err := linsolve.Analyze(ctx, starts, columns, linsolve.Settings{Method: j.Method, Symmetric: true, Dim: j.Dim})
	if err != nil {
		return m, err
	}
	solver := plan.NewSolver()
	if err := solver.Factor(ctx, values); err != nil {
		return m, err
	}
	m.Setup = time.Since(start).Seconds()
	iterations, err := solver.Solve(ctx, x, load, linearTolerance)
	if err != nil {
		return m, err
	}
	m.Seconds, m.Iterations = time.Since(start).Seconds(), int64(iterations)
	return m, writeArray(s.path("solution"), x)
}
