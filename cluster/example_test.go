package cluster_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/cluster"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/reduced"
)

// The same program runs alone and, built with the tag mpi, under mpirun.
func Example() {
	group, err := cluster.Join()
	if err != nil {
		log.Fatal(err)
	}
	defer group.Close()
	p := burgers.Defaults()
	p.Samples, p.Intervals = 200, 65
	model, err := burgers.Model(p)
	if err = group.Agree(err); err != nil {
		log.Fatal(err)
	}
	problem, err := reduced.Compile(context.Background(), model, reduced.Settings{Cluster: group})
	if err != nil {
		log.Fatal(err)
	}
	result, err := problem.Solve(context.Background(), reduced.SolveSettings{})
	if err != nil {
		log.Fatal(err)
	}
	if group.Rank() == 0 {
		fmt.Printf("%v, J = %.6f\n", result.Status, result.Objective)
	}
	// Output: converged, J = 0.014643
}
