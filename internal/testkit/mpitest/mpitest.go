// Package mpitest starts programs and tests on real ranks with Open MPI's
// mpirun, all on this machine and with no traffic beyond it.
package mpitest

import (
	"context"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	childVariable = "PROXFEM_MPITEST_CHILD"
	// patience ends a deadlock, and is far above the time of any sound test.
	patience = 2 * time.Minute
)

// Environment returns this process's variables and those that keep Open MPI on
// shared memory and loopback. A program run without mpirun needs them too.
func Environment() []string {
	loopback := "lo"
	if runtime.GOOS != "linux" {
		loopback = "lo0"
	}
	return append(os.Environ(),
		"OMPI_MCA_pml=ob1",
		"OMPI_MCA_btl=self,vader",
		"OMPI_MCA_btl_vader_single_copy_mechanism=none", // containers often forbid the others
		"OMPI_MCA_oob_tcp_if_include="+loopback,
		"OMPI_MCA_plm=isolated",
	)
}

// Command returns the command that runs a program on unbound ranks. Args holds
// the program and its arguments, after any further options for mpirun. The test
// fails if there is no mpirun, and the ranks end when the test does.
func Command(t testing.TB, ranks int, args ...string) *exec.Cmd {
	t.Helper()
	mpirun, err := exec.LookPath("mpirun")
	if err != nil {
		t.Fatalf("tests on real ranks need Open MPI: %v", err)
	}
	options := []string{"--oversubscribe", "-n", strconv.Itoa(ranks)}
	if os.Geteuid() == 0 {
		options = append(options, "--allow-run-as-root")
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, mpirun, append(options, args...)...)
	cmd.Env = append(Environment(),
		"OMPI_MCA_hwloc_base_binding_policy=none",
		"OMPI_MCA_odls_base_sigkill_timeout=0",
		// Launchers that start at once race to make a shared folder.
		"OMPI_MCA_orte_tmpdir_base="+shortTempDir(t))
	// Unlike SIGKILL, this lets mpirun take its ranks with it.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// shortTempDir is for socket files, whose paths may have only about 100 bytes.
func shortTempDir(t testing.TB) string {
	dir, err := os.MkdirTemp("", "mpi")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// Inside reports whether this process is a rank that Self or Rerun started.
func Inside() bool { return os.Getenv(childVariable) != "" }

// Self returns the command that runs the current test, and no other, on each of
// the ranks. Options go to mpirun.
func Self(t testing.TB, ranks int, options ...string) *exec.Cmd {
	t.Helper()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	cmd := Command(t, ranks, append(options, program, "-test.v", "-test.run="+pattern)...)
	cmd.Env = append(cmd.Env, childVariable+"=1")
	return cmd
}

// Rerun runs the current test on each number of ranks in turn, and fails unless
// it passes on every rank:
//
//	if !mpitest.Inside() {
//		mpitest.Rerun(t, 2, 3)
//		return
//	}
//	group, err := comm.Join()
func Rerun(t testing.TB, sizes ...int) {
	t.Helper()
	for _, ranks := range sizes {
		output, err := Self(t, ranks).CombinedOutput()
		if passed := strings.Count(string(output), "--- PASS: "+t.Name()+" "); err != nil || passed != ranks {
			t.Fatalf("passed on %d of %d ranks (%v):\n%s", passed, ranks, err, output)
		}
	}
}
