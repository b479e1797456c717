//go:build linux || darwin

package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const pathVariable = "PROXFEM_ATOMICFILE_PATH"

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

func oldFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "result")
	require.NoError(t, Write(path, text("old")))
	return path
}

func assertState(t *testing.T, path, want string, files int) {
	t.Helper()
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, want, string(got))
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	assert.Len(t, entries, files)
}

func inChild(t *testing.T, path string) ([]byte, error) {
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), pathVariable+"="+path)
	return cmd.CombinedOutput()
}

func TestReplacingKeepsPermissionsAndLinks(t *testing.T) {
	path := oldFile(t)
	require.NoError(t, os.Chmod(path, 0o600))
	require.NoError(t, os.Symlink(path, path+".link"))
	require.NoError(t, Write(path+".link", text("new")))
	assertState(t, path, "new", 2)
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, fs.FileMode(0o600), info.Mode())
}

func TestFailuresKeepTheOldFile(t *testing.T) {
	path, failure := oldFile(t), errors.New("no data")
	assert.ErrorIs(t, Write(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<17))
		return failure
	}), failure)
	assert.Panics(t, func() { _ = Write(path, func(io.Writer) error { panic("fault") }) })
	assert.ErrorContains(t, Write(filepath.Dir(path), text("")), "not a regular file")
	missing := filepath.Join(path+".d", "file")
	assert.EqualError(t, Write(missing, text("")), "write "+missing+": no such file or directory")
	assertState(t, path, "old", 1)
}

func TestFullDiskKeepsTheOldFile(t *testing.T) {
	if path := os.Getenv(pathVariable); path != "" {
		var old syscall.Rlimit
		require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1000, Max: old.Max}))
		for _, size := range []int{2000, 1 << 17} {
			assert.ErrorIs(t, Write(path, func(w io.Writer) error {
				_, _ = w.Write(make([]byte, size)) // even a careless caller learns of it
				return nil
			}), syscall.EFBIG)
		}
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))
		return
	}
	path := oldFile(t)
	output, err := inChild(t, path)
	require.NoError(t, err, "%s", output)
	assertState(t, path, "old", 1)
}

func TestKillsLeaveNoGrowingLitter(t *testing.T) {
	if path := os.Getenv(pathVariable); path != "" {
		t.Fatal(Write(path, func(w io.Writer) error {
			_, _ = w.Write(make([]byte, 1<<17))
			_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
			select {}
		}))
	}
	path := oldFile(t)
	for range 3 {
		_, err := inChild(t, path)
		require.EqualError(t, err, "signal: killed")
		assertState(t, path, "old", 2)
	}
	require.NoError(t, Write(path, text("new")))
	assertState(t, path, "new", 1)
}

func TestOverlappingWritesDoNotMix(t *testing.T) {
	path := oldFile(t)
	assert.Error(t, Write(path, func(w io.Writer) error {
		require.NoError(t, Write(path, text("later")))
		return text("earlier")(w)
	}))
	assertState(t, path, "later", 1)
}
