// Package source loads a mesh file and tells its format.
package source

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"

	"github.com/proxfem/proxfem/internal/system/memory"
)

// Limit returns the bytes that a file may hold. It and the mesh in its several stages are held together.
func Limit() int64 { return memory.Limit() / 8 }

// TooLarge returns the error for a file beyond the Limit.
func TooLarge() error {
	return fmt.Errorf("a mesh file of more than %s is %w", memory.Format(float64(Limit())), memory.ErrTooLarge)
}

// Load returns the contents of a file, and undoes what editors do to text.
func Load(r io.Reader) ([]byte, error) {
	limit := Limit()
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	switch {
	case err != nil:
		return nil, err
	case int64(len(data)) > limit:
		return nil, TooLarge()
	case len(data) < 2:
		return data, nil
	case data[0] == 0x1f && data[1] == 0x8b, bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return nil, errors.New("the file is compressed; unpack it first")
	case data[0] == 0xff && data[1] == 0xfe, data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(data)
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Bytes(data)
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), nil
}
