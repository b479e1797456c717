package comm

import (
	"fmt"
	"os"
	"strconv"
)

const slurmTasks = "SLURM_STEP_NUM_TASKS"

// launch is what the environment says of how a process was started.
type launch struct {
	// ranks is how many there are at least, as the variable shows.
	ranks           int
	variable, value string
	// firstTask marks task 0 of a Slurm step, which may be the only one that runs this program.
	firstTask bool
	// shell marks a command typed into srun --pty, which has the step's variables and no peers.
	shell bool
}

func currentLaunch() launch { return readLaunch(os.Getenv, os.Getpid(), hasTerminal) }

// LaterRank reports, without joining, whether a launcher has started this process as a rank above 0.
func LaterRank() bool {
	// As in readLaunch, the innermost launcher counts.
	for _, name := range []string{"OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID"} {
		if rank, err := strconv.Atoi(os.Getenv(name)); err == nil {
			return rank > 0 && currentLaunch().ranks > 1
		}
	}
	return false
}

func hasTerminal() bool {
	terminal, err := os.Open("/dev/tty")
	return err == nil && terminal.Close() == nil
}

func readLaunch(getenv func(string) string, pid int, hasTerminal func() bool) launch {
	number := func(name string) int {
		n, _ := strconv.Atoi(getenv(name))
		return n
	}
	shownBy := func(name string, ranks int) launch { return launch{ranks: ranks, variable: name, value: getenv(name)} }
	// The innermost launcher counts: mpirun runs in a Slurm step, or starts its daemons as one.
	const openMPI, hydra = "OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"
	slurm := number(slurmTasks) > 0 && getenv(openMPI) == "" && getenv(hydra) == ""
	// The tasks of an srun inside the shell inherit its variables, but not its terminal.
	if slurm && getenv("SLURM_PTY_PORT") != "" && number("SLURM_TASK_PID") != pid && hasTerminal() {
		return launch{ranks: 1, shell: true}
	}
	for _, name := range []string{openMPI, "PMI_SIZE", "MV2_COMM_WORLD_SIZE"} {
		if size := number(name); size > 0 {
			return shownBy(name, size)
		}
	}
	// SLURM_NTASKS would not do, for a batch script has it too.
	if size := number(slurmTasks); size > 1 {
		l := shownBy(slurmTasks, size)
		l.firstTask = number("SLURM_PROCID") == 0
		return l
	}
	for _, name := range []string{"PMIX_RANK", "PMI_RANK"} {
		if rank := number(name); rank > 0 {
			return shownBy(name, rank+1)
		}
	}
	return launch{ranks: 1}
}

// alone returns the group of a process that has found no peers. If it was one of several,
// all would do the same work and write the same files, so at most one goes on.
func (l launch) alone(trouble string) (*Group, error) {
	if l.ranks == 1 {
		return &Group{size: 1}, nil
	}
	err := fmt.Errorf("this program was started on several ranks (%s=%s) but %s", l.variable, l.value, trouble)
	if l.firstTask {
		return &Group{size: 1, notice: fmt.Sprintf("the first task runs alone: %v", err)}, nil
	}
	return nil, err
}
