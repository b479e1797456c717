package cluster

import "strconv"

// Join returns the group of all ranks that were started together with this
// process, or a group of one if no launcher started it. Call it once, early, and
// Close the group before the process ends.
//
// With the build tag mpi, Join initializes MPI and makes every MPI call from one
// thread of its own. Unless the environment sets GOMAXPROCS, it lowers that to
// the rank's share of the cores on its node.
//
// Without the tag, being started on several ranks is an error.
func Join() (*Group, error) { return join() }

// launchedRanks returns how many ranks the launcher's variables show at least,
// and the variable that shows it.
func launchedRanks(getenv func(string) string) (ranks int, variable string) {
	number := func(name string) (int, bool) {
		n, err := strconv.Atoi(getenv(name))
		return n, err == nil
	}
	// The innermost launcher counts: mpirun starts its daemons as a Slurm step.
	for _, name := range []string{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"} {
		if size, ok := number(name); ok {
			return max(1, size), name
		}
	}
	// SLURM_NTASKS would not do, for a batch script has it too.
	if size, _ := number("SLURM_STEP_NUM_TASKS"); size > 1 {
		return size, "SLURM_STEP_NUM_TASKS"
	}
	for _, name := range []string{"PMIX_RANK", "PMI_RANK"} {
		if rank, _ := number(name); rank > 0 {
			return rank + 1, name
		}
	}
	return 1, ""
}
