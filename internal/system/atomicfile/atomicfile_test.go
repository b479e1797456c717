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
	"time"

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

func TestDataReachTheDiskBeforeTheRenameAndTheRenameAfter(t *testing.T) {
	path, s := oldFile(t), native()
	var steps []string
	s.sync = func(file *os.File) error {
		contents, err := os.ReadFile(file.Name())
		if errors.Is(err, syscall.EISDIR) {
			contents = []byte("directory")
		}
		steps = append(steps, "sync "+string(contents))
		return nil
	}
	s.rename = func(from, to string) error {
		steps = append(steps, "rename")
		return os.Rename(from, to)
	}
	require.NoError(t, s.replace(path, text("new")))
	assert.Equal(t, []string{"sync new", "rename", "sync directory"}, steps)

	s.sync = func(*os.File) error { return syscall.EIO }
	assert.ErrorIs(t, s.replace(path, text("lost")), syscall.EIO)
	assertState(t, path, "new", 1)

	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	defer reader.Close()
	defer writer.Close()
	assert.Error(t, native().sync(writer), "only the system knows that a pipe has no disk")
}

func TestARenameWaitsForABusyFileButNotForEver(t *testing.T) {
	for _, c := range []struct {
		failure  syscall.Errno
		lasting  time.Duration
		contents string
		most     time.Duration
	}{
		{syscall.EBUSY, 2 * time.Second, "new", 5 * time.Second},
		{syscall.EBUSY, time.Hour, "old", 10 * time.Second},
		{syscall.EIO, time.Second, "old", 0},
	} {
		path, waited := oldFile(t), time.Duration(0)
		s := native()
		s.busy, s.sleep = []syscall.Errno{syscall.EBUSY}, func(pause time.Duration) { waited += pause }
		s.rename = func(from, to string) error {
			if waited < c.lasting {
				return &os.LinkError{Op: "rename", Old: from, New: to, Err: c.failure}
			}
			return os.Rename(from, to)
		}
		assert.Equal(t, c.contents == "old", errors.Is(s.replace(path, text("new")), c.failure))
		assert.LessOrEqual(t, waited, c.most)
		assertState(t, path, c.contents, 1)
	}
}
