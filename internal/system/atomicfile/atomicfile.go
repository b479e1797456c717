// Package atomicfile replaces files so that a crash at any moment leaves either
// the old contents or the new.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Write replaces the file at path with what fill writes, which is buffered. If
// fill or any write fails, the old file stays as it was. The new file keeps the
// permissions of the old, and a symbolic link is followed.
//
// The data goes to a hidden file beside path, and those that killed processes
// left there are removed first. So of two writes to one path at the same time
// the earlier may fail, but their contents are never mixed.
func Write(path string, fill func(io.Writer) error) error {
	if err := native().replace(path, fill); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}

// Remove is os.Remove, but waits as Write does for another program to close the file.
func Remove(path string) error { return native().retry(func() error { return os.Remove(path) }) }

// system holds the calls whose effects a test cannot see or cause.
type system struct {
	sync   func(*os.File) error
	rename func(from, to string) error
	sleep  func(time.Duration)
	// busy lists the errors for a file that another program has open.
	busy []syscall.Errno
}

func native() system {
	s := system{sync: (*os.File).Sync, rename: os.Rename, sleep: time.Sleep}
	if runtime.GOOS == "windows" {
		const accessDenied, sharingViolation, lockViolation = 5, 32, 33
		s.busy = []syscall.Errno{accessDenied, sharingViolation, lockViolation}
	}
	return s
}

// retry gives a virus scanner or an indexer about eight seconds to close a file.
func (s system) retry(step func() error) error {
	for pause := time.Millisecond; ; pause *= 2 {
		err := step()
		if code, ok := errors.AsType[syscall.Errno](err); !ok || !slices.Contains(s.busy, code) || pause > 5*time.Second {
			return err
		}
		s.sleep(pause)
	}
}

func (s system) replace(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, _ := os.Stat(path)
	if old != nil && !old.Mode().IsRegular() {
		return errors.New("not a regular file")
	}
	dir, prefix := filepath.Dir(path), "."+filepath.Base(path)+".partial-"
	removeLeftovers(dir, prefix)
	file, err := os.OpenFile(filepath.Join(dir, prefix+rand.Text()[:10]), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return cause(err)
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if old != nil {
		_ = file.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	buffer := bufio.NewWriterSize(unnamed{file}, 1<<16)
	if err := fill(buffer); err != nil {
		return err
	}
	for _, step := range []func() error{buffer.Flush, func() error { return s.sync(file) }, file.Close} {
		if err := step(); err != nil {
			return cause(err)
		}
	}
	if err := s.retry(func() error { return s.rename(file.Name(), path) }); err != nil {
		return cause(err)
	}
	return s.syncDirectory(dir)
}

// removeLeftovers does what it can; leftovers do no harm but take space.
func removeLeftovers(dir, prefix string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// syncDirectory makes a rename durable, where the system has a way to.
func (s system) syncDirectory(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	file, err := os.Open(dir)
	if err == nil {
		defer file.Close()
		err = s.sync(file)
	}
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}

// unnamed keeps the hidden file's name out of write errors.
type unnamed struct{ file *os.File }

func (u unnamed) Write(p []byte) (int, error) {
	n, err := u.file.Write(p)
	return n, cause(err)
}

// cause strips the file names from an error of package os.
func cause(err error) error {
	if inner := errors.Unwrap(err); inner != nil {
		return inner
	}
	return err
}
