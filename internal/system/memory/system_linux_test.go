package memory

import (
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestAllOfTheLimitCanBeAllocatedUnderUlimit(t *testing.T) {
	const inChild, room = "PROXFEM_MEMORY_CHILD", 1 << 30
	for counter, resource := range map[string]int{"VmSize": unix.RLIMIT_AS, "VmData": unix.RLIMIT_DATA} {
		t.Run(counter, func(t *testing.T) {
			if os.Getenv(inChild) == "" {
				cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
				cmd.Env = append(os.Environ(), inChild+"=1", "GOMAXPROCS=2")
				output, err := cmd.CombinedOutput()
				require.NoError(t, err, "%s", output)
				return
			}
			limit := uint64(status(counter)<<10 + room)
			require.NoError(t, unix.Setrlimit(resource, &unix.Rlimit{Cur: limit, Max: limit}))
			require.Less(t, Limit(), int64(room))
			require.Greater(t, Limit(), int64(room/4))
			require.InEpsilon(t, Limit(), Share(2), 0.2, "each process has its own")
			// The race detector takes addresses of its own for each byte.
			if !instrumented() {
				runtime.KeepAlive(make([]byte, Limit()))
			}
		})
	}
}

func instrumented() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
