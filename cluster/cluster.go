// Package cluster joins the processes of one run, called ranks, so that they can
// share its samples.
//
// With the build tag mpi the ranks are those started by mpirun or srun. Without it
// the package is pure Go, and a program is a group of one. Pass the group to
// reduced.Settings and results.Settings, and make the same calls on all ranks; cli.Main
// does both. docs/cluster.md has a job script and the costs.
package cluster

import "github.com/proxfem/proxfem/internal/system/comm"

// Group is one rank's view of all ranks. A nil *Group is a group of one.
type Group comm.Group

func (g *Group) ranks() *comm.Group { return (*comm.Group)(g) }

// Join returns the group of all ranks that were started together with this process.
// Call it once, early, and Close the group before the process ends.
//
// With the build tag mpi, Join initializes MPI and makes every MPI call from one thread
// of its own. Unless the environment sets GOMAXPROCS, it lowers that to the rank's share
// of the cores on its node. Without the tag, being started on several ranks is an error,
// but for the first task of a Slurm step, which goes on alone with a [Group.Notice].
func Join() (*Group, error) {
	g, err := comm.Join()
	return (*Group)(g), err
}

// Rank returns the number of this rank, from 0 to Size()-1.
func (g *Group) Rank() int { return g.ranks().Rank() }

// Size returns the number of ranks.
func (g *Group) Size() int { return g.ranks().Size() }

// Notice returns a line of advice if the launcher bound the ranks so that cores stay
// idle, or left this one without its peers, and "" otherwise.
func (g *Group) Notice() string { return g.ranks().Notice() }

// Agree returns nil if err is nil on all ranks, and otherwise the error of the lowest
// rank that has one. All ranks must call it. Pass it any error that one rank can meet
// alone, such as from reading a file, or the others go on without that rank.
func (g *Group) Agree(err error) error { return g.ranks().Agree(err) }

// Close leaves the group. All ranks must call it. Closing again does nothing.
func (g *Group) Close() error { return g.ranks().Close() }

// Abort ends the processes of all ranks at once with the given exit status, as a
// program should after a panic. It may be called from any goroutine, and does not return.
func (g *Group) Abort(status int) { g.ranks().Abort(status) }
