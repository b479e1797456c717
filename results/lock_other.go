//go:build !(linux || darwin || freebsd || netbsd || openbsd || dragonfly)

package results

import (
	"errors"
	"io/fs"
	"os"
	"runtime"

	"github.com/proxfem/proxfem/internal/system/atomicfile"
)

// acquire relies on Windows' refusal to remove a file that a live process has open.
func acquire(path string) (*os.File, error) {
	_ = os.Remove(path)
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, errLocked
	}
	return file, errors.Unwrap(err)
}

func confirm(*os.File) error {
	if runtime.GOOS != "windows" {
		return errors.ErrUnsupported
	}
	return nil
}

func release(lock *os.File) error { return errors.Join(lock.Close(), atomicfile.Remove(lock.Name())) }
