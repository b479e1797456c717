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
	"strings"
	"syscall"
)

// Write replaces the file at path with what fill writes, which is buffered. If
// fill or any write fails, the old file stays as it was. The new file keeps the
// permissions of the old, and a symbolic link is followed.
//
// The data goes to a hidden file beside path, and those that killed processes
// left there are removed first. So of two writes to one path at the same time
// the earlier may fail, but their contents are never mixed.
func Write(path string, fill func(io.Writer) error) error {
	if err := replace(path, fill); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}

func replace(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, _ := os.Stat(path)
	if old != nil && !old.Mode().IsRegular() {
		return errors.New("not a regular file")
	}
	dir, prefix := filepath.Dir(path), "."+filepath.Base(path)+".partial-"
	sweep(dir, prefix)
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
	for _, step := range []func() error{buffer.Flush, file.Sync, file.Close} {
		if err := step(); err != nil {
			return cause(err)
		}
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return cause(err)
	}
	return syncDirectory(dir)
}

// sweep removes leftovers as far as it can; they do no harm but take space.
func sweep(dir, prefix string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// syncDirectory makes a rename durable, where the system has a way to.
func syncDirectory(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	file, err := os.Open(dir)
	if err == nil {
		defer file.Close()
		err = file.Sync()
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
