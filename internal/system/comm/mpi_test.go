//go:build mpi

package comm

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/mpitest"
)

func mustJoin(t *testing.T) *Group {
	g, err := Join()
	require.NoError(t, err)
	return g
}

func TestRealRanks(t *testing.T) {
	if !mpitest.Inside() {
		t.Setenv("GOMAXPROCS", "")
		mpitest.Rerun(t, 1, 2, 3, 5)
		return
	}
	threads := runtime.GOMAXPROCS(0)
	g := mustJoin(t)
	assert.Equal(t, os.Getenv("OMPI_COMM_WORLD_SIZE"), fmt.Sprint(g.Size()))
	assert.Equal(t, max(1, threads/g.Size()), runtime.GOMAXPROCS(0))
	assert.Empty(t, g.Notice())
	assert.Equal(t, g.Size() == 1, Alone())
	assert.Zero(t, g.Traffic())
	checkMessages(t, g)
	checkAgreement(t, g)
	g.link.(*world).piece = 1 << 14
	checkMessages(t, g)

	var missing *rankPlacement
	assert.Panics(t, func() { missing.Granted++ }, "the runtime still gets its signals")
	if g.Size() > 1 {
		_, err := Join()
		assert.ErrorContains(t, err, "only once")
	}
	assert.NoError(t, g.Close())
}

func TestJoinWithoutLauncher(t *testing.T) {
	if !mpitest.Inside() {
		cmd := mpitest.Self(t, 1)
		cmd.Args = cmd.Args[len(cmd.Args)-3:]
		cmd.Path = cmd.Args[0]
		output, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", output)
		require.Contains(t, string(output), "--- PASS")
		return
	}
	for range 2 {
		g := mustJoin(t)
		assert.Equal(t, 1, g.Size())
		assert.NoError(t, g.Close())
	}
}

func TestBindingIsNoticed(t *testing.T) {
	if mpitest.Inside() {
		fmt.Println(mustJoin(t).Notice())
		return
	}
	if runtime.GOOS != "linux" || runtime.NumCPU() < 2 {
		t.Skip("needs Linux and two cores")
	}
	t.Setenv("GOMAXPROCS", "")
	output, err := mpitest.Self(t, 1, "--bind-to", "hwthread").CombinedOutput()
	require.NoError(t, err, "%s", output)
	assert.Regexp(t, "bound to 1 of its .* --bind-to none", string(output))
}

func TestAbortEndsWaitingRanks(t *testing.T) {
	if !mpitest.Inside() {
		cmd := mpitest.Self(t, 3)
		output, _ := cmd.CombinedOutput()
		assert.Equal(t, 7, cmd.ProcessState.ExitCode(), "%s", output)
		return
	}
	g := mustJoin(t)
	if g.Rank() == 1 {
		go g.Abort(7)
	}
	g.Receive((g.Rank() + 1) % g.Size())
}

func TestEarlyCloseEndsTheRun(t *testing.T) {
	if !mpitest.Inside() {
		output, err := mpitest.Self(t, 3).CombinedOutput()
		assert.Error(t, err)
		assert.Contains(t, string(output), "rank 0 called Gather while rank 2 called Close")
		return
	}
	g := mustJoin(t)
	if g.Rank() == 2 {
		assert.NoError(t, g.Close())
		return
	}
	g.Gather(nil)
}

func TestMessageBeyondTwoGigabytes(t *testing.T) {
	if os.Getenv("PROXFEM_LARGE") == "" {
		t.Skip("needs 5 GB; set PROXFEM_LARGE=1")
	}
	if !mpitest.Inside() {
		mpitest.Rerun(t, 2)
		return
	}
	const repeats = 1<<31/1001 + 5
	g, pattern := mustJoin(t), noise(0, 1001)
	var data []byte
	if g.Rank() == 0 {
		data = bytes.Repeat(pattern, repeats)
	}
	data = g.Broadcast(0, data)
	assert.Equal(t, repeats*len(pattern), len(data))
	assert.Equal(t, repeats, bytes.Count(data, pattern))
	assert.NoError(t, g.Close())
}
