package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
)

// publishedSolves is the paper's count of linear solves on Burgers.
const publishedSolves = 2708194

// hypre names PETSc's default BoomerAMG and a leaner one. The faster counts.
var hypre = []string{"hypre", "hypre-hmis"}

// publishedBurgers has the paper's misfit, which is also that of ROL's example.
func publishedBurgers(samples int) burgers.Parameters {
	p := burgers.Defaults()
	p.Samples, p.Misfit = samples, "interior"
	return p
}

func (b *bench) solveBurgers(ctx context.Context, samples, threads int) (measurement, error) {
	p := publishedBurgers(samples)
	return b.measureJob(ctx, fmt.Sprintf("Burgers, %d samples, proxfem", samples), threads, job{Burgers: &p})
}

func (b *bench) solveSemilinear(ctx context.Context, cells []int) (measurement, error) {
	p := semilinear.Defaults()
	p.Nx, p.Ny = cells[0], cells[1]
	return b.measureJob(ctx, "semilinear "+shape(cells)+", proxfem", 2, job{Semilinear: &p})
}

func (b *bench) burgers(ctx context.Context) error {
	one, err := b.solveBurgers(ctx, b.samples, 1)
	if err != nil {
		return err
	}
	two, err := b.solveBurgers(ctx, b.samples, 2)
	if err != nil {
		return err
	}
	if one.Objective != two.Objective {
		return fmt.Errorf("the objective is %v on one core, but %v on two", one.Objective, two.Objective)
	}
	b.add("Burgers, time on one core / on two", one.Seconds/two.Seconds)
	b.add("Burgers, peak memory on one core in MB", one.Peak/1e6)
	b.add("Burgers, linear solves / the published count", float64(one.Solves)/publishedSolves)
	rol, err := b.rol(ctx, publishedBurgers(b.samples))
	if err != nil {
		return b.forgive(err)
	}
	for _, start := range []struct{ mode, name string }{{"warm", "ROL with warm starts"}, {"restart", "ROL with restarts"}} {
		peer, err := b.measure(ctx, fmt.Sprintf("Burgers, %d samples, %s", b.samples, start.name), 1, process{arguments: append(rol, start.mode)})
		if err != nil {
			return err
		}
		if err := b.agreeOn("the objectives of ROL and proxfem", one.Objective, peer.Objective); err != nil {
			return err
		}
		b.add("Burgers, time of "+start.name+" / ours", peer.Seconds/one.Seconds)
	}
	return nil
}

// linear compares linsolve with a peer on one matrix, set-up included.
func (b *bench) linear(ctx context.Context, cells []int, method linsolve.Method, peerName string, peerMethods ...string) error {
	s, err := b.poisson(cells)
	if err != nil {
		return err
	}
	ours, err := b.linsolve(ctx, s, method)
	if err != nil {
		return err
	}
	peer, err := b.petsc(ctx, cells, peerMethods...)
	if err != nil {
		return b.forgive(err)
	}
	if err := b.agree("the solutions of "+peerName+" and proxfem", solutionDifference(ours, peer)); err != nil {
		return err
	}
	b.add(fmt.Sprintf("%s, our time / that of %s", s.name, peerName), ours.Seconds/peer.Seconds)
	return nil
}

func (b *bench) multigrid(ctx context.Context) error {
	if err := b.linear(ctx, b.plane, linsolve.CG, "hypre", hypre...); err != nil {
		return err
	}
	return b.linear(ctx, b.cube, linsolve.CG, "hypre", hypre...)
}

func (b *bench) direct(ctx context.Context) error {
	return b.linear(ctx, b.plane, linsolve.Direct, "CHOLMOD", "cholmod")
}

// semilinearOptima holds J* by nx, from an independent NumPy and SciPy solver.
var semilinearOptima = map[int]float64{240: 5.796848612e-4, 1920: 5.795684403e-4}

func (b *bench) semilinear(ctx context.Context) error {
	ours, err := b.solveSemilinear(ctx, b.plane)
	if err != nil {
		return err
	}
	if err := b.agreeOn("the objective and its reference value", ours.Objective, semilinearOptima[b.plane[0]]); err != nil {
		return err
	}
	b.add("semilinear, peak memory in GB", ours.Peak/1e9)
	peer, err := b.petsc(ctx, b.plane, hypre...)
	if err != nil {
		return b.forgive(err)
	}
	b.add("semilinear, whole run / one hypre set-up and solve", ours.Seconds/peer.Seconds)
	return nil
}

func (b *bench) scaling(ctx context.Context) error {
	few, errFew := b.solveBurgers(ctx, b.samples/10, 2)
	many, errMany := b.solveBurgers(ctx, b.samples, 2)
	coarse, errCoarse := b.solveSemilinear(ctx, b.coarse)
	fine, errFine := b.solveSemilinear(ctx, b.plane)
	if err := cmp.Or(errFew, errMany, errCoarse, errFine); err != nil {
		return err
	}
	b.add("ten times the samples, growth of time", many.Seconds/few.Seconds)
	b.add("ten times the samples, growth of memory", many.Peak/few.Peak)
	b.add("ten times the cells, growth of time", fine.Seconds/coarse.Seconds)
	b.add("ten times the cells, growth of memory", fine.Peak/coarse.Peak)
	return nil
}

func (b *bench) bandwidth(ctx context.Context) error {
	m, err := b.measureJob(ctx, fmt.Sprintf("streaming vectors of %d MB", 8*b.streamed/1e6), 1, job{Streamed: b.streamed})
	b.add("bandwidth of a dot product on one core in GB/s", m.Read/1e9)
	b.add("bandwidth of c = a + 2b on one core in GB/s", m.Triad/1e9)
	return err
}
