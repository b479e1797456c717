package checkpoint

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// ErrNoSection is wrapped by the error for a section that a file does not have.
var ErrNoSection = errors.New("no section")

// File is a verified checkpoint.
type File struct {
	file     *os.File
	sections map[string]position
}

// position is a place between two frames, and the checksum so far.
type position struct {
	offset int64
	sum    uint32
}

// Open verifies the whole checkpoint at path. If there is no such file, the
// error wraps fs.ErrNotExist.
func Open(path string) (*File, error) {
	// Opening a named pipe would wait for a writer.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, refusal(path, errors.New("not a regular file"))
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	sections, err := verify(file)
	if err != nil {
		file.Close()
		return nil, refusal(path, err)
	}
	return &File{file, sections}, nil
}

// Close releases the file and ends the use of its sections.
func (f *File) Close() error { return f.file.Close() }

// Section returns a buffered reader of the named section. Readers are
// independent of each other.
func (f *File) Section(name string) (io.Reader, error) {
	start, ok := f.sections[name]
	if !ok {
		return nil, refusal(f.file.Name(), fmt.Errorf("%w %q", ErrNoSection, name))
	}
	return &sectionReader{path: f.file.Name(), frames: frameReader{source: f.file, position: start}}, nil
}

func refusal(path string, reason error) error { return fmt.Errorf("checkpoint %s: %w", path, reason) }

// verify checks every byte and returns where the data of each section starts.
func verify(source io.ReaderAt) (map[string]position, error) {
	if err := verifyHeader(source); err != nil {
		return nil, err
	}
	frames := frameReader{source: source, position: position{offset: int64(headerSize)}}
	sections := make(map[string]position)
	for {
		start := frames.offset
		kind, payload, err := frames.next()
		switch {
		case err != nil:
			return nil, err
		case kind == kindData && len(sections) > 0:
		case kind == kindSection && len(payload) > 0 && len(payload) <= maxName && sections[string(payload)] == position{}:
			sections[string(payload)] = frames.position
		case kind == kindEnd && len(payload) == 0:
			if n, _ := source.ReadAt(make([]byte, 1), frames.offset); n > 0 {
				return nil, fmt.Errorf("damaged: data follows the end marker at byte %d", frames.offset)
			}
			return sections, nil
		default:
			return nil, fmt.Errorf("damaged: unexpected frame at byte %d", start)
		}
	}
}

func verifyHeader(source io.ReaderAt) error {
	data := make([]byte, headerSize)
	n, err := source.ReadAt(data, 0)
	found := binary.LittleEndian.Uint32(data[len(magic):])
	switch known := min(n, len(magic)); {
	case string(data[:known]) != magic[:known]:
		return errors.New("not a proxfem checkpoint")
	case n < headerSize:
		return shortRead(int64(n), err)
	case !bytes.Equal(data, header(found)):
		return errors.New("damaged: wrong checksum in the header")
	case found > version:
		return fmt.Errorf("format version %d is newer than this program, which reads up to version %d", found, version)
	case found < 1:
		return errors.New("damaged: there is no format version 0")
	}
	return nil
}

func shortRead(end int64, err error) error {
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("truncated after %d bytes", end)
	}
	return err
}

type frameReader struct {
	source io.ReaderAt
	position
	buffer []byte
}

// next returns a verified frame. The payload is valid until the next call.
func (f *frameReader) next() (kind byte, payload []byte, err error) {
	start := f.offset
	head, err := f.readChecked(5)
	if err != nil {
		return 0, nil, err
	}
	kind, length := head[0], binary.LittleEndian.Uint32(head[1:])
	if length > maxPayload {
		return 0, nil, fmt.Errorf("damaged: a frame of %d bytes at byte %d", length, start)
	}
	payload, err = f.readChecked(int(length))
	return kind, payload, err
}

func (f *frameReader) readChecked(length int) ([]byte, error) {
	f.buffer = slices.Grow(f.buffer[:0], length+4)[:length+4]
	if n, err := f.source.ReadAt(f.buffer, f.offset); n < len(f.buffer) {
		return nil, shortRead(f.offset+int64(n), err)
	}
	data, end := f.buffer[:length], f.offset+int64(len(f.buffer))
	sum := checksum(f.sum, data)
	if sum != binary.LittleEndian.Uint32(f.buffer[length:]) {
		return nil, fmt.Errorf("damaged: wrong checksum for bytes %d to %d", f.offset, end-1)
	}
	f.position = position{end, sum}
	return data, nil
}

// sectionReader verifies its frames again, as the file may change after Open.
type sectionReader struct {
	path   string
	frames frameReader
	unread []byte
	err    error
}

func (s *sectionReader) Read(p []byte) (int, error) {
	for len(s.unread) == 0 {
		if s.err != nil {
			return 0, s.err
		}
		switch kind, payload, err := s.frames.next(); {
		case err != nil:
			s.err = refusal(s.path, err)
		case kind != kindData:
			s.err = io.EOF
		default:
			s.unread = payload
		}
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}
