package checkpoint

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/proxfem/proxfem/internal/system/atomicfile"
)

// Section is a named part of a checkpoint.
type Section struct {
	Name string
	// Fill writes the contents. The writer is buffered.
	Fill func(io.Writer) error
}

// Write replaces the checkpoint at path. On any failure the old one stays.
func Write(path string, sections ...Section) error {
	return atomicfile.Write(path, func(w io.Writer) error { return encode(w, sections) })
}

func encode(w io.Writer, sections []Section) error {
	out := &frameWriter{w: w}
	out.put(header(version))
	seen := make(map[string]bool)
	for _, section := range sections {
		if len(section.Name) == 0 || len(section.Name) > maxName || seen[section.Name] {
			return fmt.Errorf("section name %q is empty, too long or used twice", section.Name)
		}
		seen[section.Name] = true
		out.frame(kindSection, []byte(section.Name))
		if err := section.Fill(out); err != nil {
			return fmt.Errorf("section %q: %w", section.Name, err)
		}
		out.flush()
	}
	out.frame(kindEnd, nil)
	return out.err
}

func header(formatVersion uint32) []byte {
	data := binary.LittleEndian.AppendUint32([]byte(magic), formatVersion)
	return binary.LittleEndian.AppendUint32(data, checksum(0, data))
}

// frameWriter cuts what is written to it into full data frames, so that the file
// does not depend on the sizes of the writes. It keeps its first error.
type frameWriter struct {
	w       io.Writer
	pending []byte
	sum     uint32
	err     error
}

func (f *frameWriter) Write(p []byte) (int, error) {
	done := 0
	for done < len(p) && f.err == nil {
		n := min(len(p)-done, maxPayload-len(f.pending))
		f.pending = append(f.pending, p[done:done+n]...)
		done += n
		if len(f.pending) == maxPayload {
			f.flush()
		}
	}
	return done, f.err
}

func (f *frameWriter) flush() {
	if len(f.pending) > 0 {
		f.frame(kindData, f.pending)
		f.pending = f.pending[:0]
	}
}

func (f *frameWriter) frame(kind byte, payload []byte) {
	f.putChecked(binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(payload))))
	f.putChecked(payload)
}

func (f *frameWriter) putChecked(data []byte) {
	f.sum = checksum(f.sum, data)
	f.put(data)
	f.put(binary.LittleEndian.AppendUint32(nil, f.sum))
}

func (f *frameWriter) put(data []byte) {
	if f.err == nil {
		_, f.err = f.w.Write(data)
	}
}
