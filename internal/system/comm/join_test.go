package comm

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLaunchedRanks(t *testing.T) {
	type variables = map[string]string
	for name, c := range map[string]struct {
		env  variables
		want int
	}{
		"shell":               {nil, 1},
		"Open MPI":            {variables{"OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "0"}, 4},
		"MPICH":               {variables{"PMI_SIZE": "3"}, 3},
		"PMIx":                {variables{"PMIX_RANK": "2"}, 3},
		"batch script":        {variables{"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, 1},
		"step":                {variables{"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "8"}, 8},
		"step of one":         {variables{"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "1"}, 1},
		"mpirun -n 1 in step": {variables{"OMPI_COMM_WORLD_SIZE": "1", "SLURM_STEP_NUM_TASKS": "2"}, 1},
		"nonsense":            {variables{"PMI_SIZE": "many"}, 1},
	} {
		assert.Equal(t, c.want, launchWith(c.env, false).ranks, name)
	}
}

func launchWith(env map[string]string, terminal bool) launch {
	return readLaunch(func(key string) string { return env[key] }, 77, func() bool { return terminal })
}

func TestACommandInAnSrunShellIsAlone(t *testing.T) {
	type variables = map[string]string
	for name, c := range map[string]struct {
		more     variables
		terminal bool
		want     int
	}{
		"typed":                 {nil, true, 1},
		"typed, with PMI":       {variables{"PMI_SIZE": "4", "PMI_RANK": "0"}, true, 1},
		"the task itself":       {variables{"SLURM_TASK_PID": "77"}, true, 4},
		"srun in the shell":     {nil, false, 4},
		"Open MPI in the shell": {variables{"OMPI_COMM_WORLD_SIZE": "2"}, true, 2},
		"MPICH in the shell":    {variables{"PMI_SIZE": "3", "MPI_LOCALNRANKS": "3"}, true, 3},
	} {
		env := variables{"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40000", "SLURM_TASK_PID": "50"}
		maps.Copy(env, c.more)
		l := launchWith(env, c.terminal)
		assert.Equal(t, c.want, l.ranks, name)
		assert.Equal(t, c.want == 1, l.shell, name)
	}
}

func TestOnlyTheFirstTaskOfAStepGoesOnWithoutPeers(t *testing.T) {
	g, err := launchWith(map[string]string{"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, false).alone("has no MPI")
	assert.NoError(t, err)
	assert.Contains(t, g.Notice(), "runs alone")
	_, err = launchWith(map[string]string{"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"}, false).alone("has no MPI")
	assert.ErrorContains(t, err, "(SLURM_STEP_NUM_TASKS=4) but has no MPI")
}

func TestCoresAreShared(t *testing.T) {
	six := []int{0, 1, 2, 3, 4, 5}
	unbound := rankPlacement{Node: "a", Cores: six, Granted: 6}
	placements := []rankPlacement{unbound, unbound, unbound, {Node: "b", Cores: six, Granted: 6}}
	onLocalRanks(len(placements), func(g *Group) {
		all, err := g.placements(placements[g.Rank()])
		assert.NoError(t, err)
		assert.Equal(t, placements, all)
	})
	assert.Equal(t, 2, threadShare(placements, 0, 6))
	assert.Equal(t, 6, threadShare(placements, 3, 6))
	assert.Equal(t, 1, threadShare(placements, 0, 2), "a CPU quota is shared too")
	assert.Empty(t, bindingNotice(placements))

	bound := []rankPlacement{{Node: "a", Cores: six[:2], Granted: 6}, {Node: "a", Cores: six[2:4], Granted: 6}}
	assert.Equal(t, 2, threadShare(bound, 1, 2))
	assert.Regexp(t, "4 of its 6 cores.*--bind-to none", bindingNotice(bound))
	bound[0].Manual, bound[1].Manual = true, true
	assert.Empty(t, bindingNotice(bound))
}
