package results

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestAFileThatCannotBeLockedGetsANotice(t *testing.T) {
	path := t.TempDir()
	dir, err := Reserve(path, Settings{})
	require.NoError(t, err)
	defer dir.Close()
	assert.Empty(t, dir.Notice())
	_, err = Reserve(path, Settings{})
	assert.ErrorIs(t, err, errLocked, "asking has kept the lock")

	// Like a file system without locks, such a descriptor fails flock.
	unlockable, err := os.OpenFile(dir.lock.Name(), unix.O_PATH, 0)
	require.NoError(t, err)
	defer unlockable.Close()
	assert.Contains(t, (&Dir{path: path, lock: unlockable}).Notice(), path+" cannot be locked")
}
