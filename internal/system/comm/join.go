package comm

import "strconv"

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
