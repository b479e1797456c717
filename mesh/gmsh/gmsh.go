// Package gmsh reads meshes in Gmsh's formats MSH 2.2 and 4.1, ASCII or binary.
//
// The elements of the highest dimension become cells, and physical groups become
// regions. Vertices and cells are renumbered so that neighbours are close in memory.
package gmsh

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/mesh"
)

// Read reads a mesh. The notices say what was changed on the way, such as split quadrilaterals.
func Read(r io.Reader) (m *mesh.Mesh, notices []string, err error) {
	// The file and the mesh in its several stages are held together.
	limit := memory.Limit() / 8
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, nil, err
	}
	if int64(len(data)) > limit {
		return nil, nil, fmt.Errorf("a mesh file of more than %s is %w", memory.Format(float64(limit)), memory.ErrTooLarge)
	}
	if data, err = decode(data); err != nil {
		return nil, nil, err
	}
	p := &parser{cursor: cursor{data: data}, file: newFile()}
	if p.sections(); p.err != nil {
		return nil, nil, p.err
	}
	if m, err = p.build(); err != nil {
		return nil, nil, err
	}
	return m, p.notices, nil
}

// ReadFile is Read on the file at path.
func ReadFile(path string) (m *mesh.Mesh, notices []string, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	if m, notices, err = Read(f); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, notices, nil
}

// decode undoes what editors do to text files.
func decode(data []byte) ([]byte, error) {
	switch {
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

type parser struct {
	cursor
	*file
	// version is 2 or 4, or 0 before the header.
	version int
	// order is nil in an ASCII file.
	order binary.ByteOrder
}

// sections reads the file. Text between sections is a comment.
func (p *parser) sections() {
	for p.skipSpace(); p.err == nil && p.at < len(p.data); p.skipSpace() {
		name, isHeading := bytes.CutPrefix(p.line(), []byte("$"))
		if !isHeading {
			continue
		}
		p.section = fmt.Sprintf("%.40s", name)
		read := p.reader()
		if read == nil {
			p.skipSection()
			continue
		}
		if p.section != "MeshFormat" && p.version == 0 {
			break
		}
		read()
		p.raw = nil
		if p.skipSpace(); p.err == nil && string(p.line()) != "$End"+p.section {
			p.fail("$End%s is missing here; the file is cut short, or a count is too small", p.section)
		}
	}
	if p.err == nil && p.version == 0 {
		p.err = errors.New("this is not a Gmsh mesh of version 2.2 or 4.1: it does not begin with $MeshFormat")
	}
}

// reader returns the function that reads the current section, or nil for one that does not matter.
func (p *parser) reader() func() {
	switch p.section {
	case "MeshFormat":
		return p.format
	case "PhysicalNames":
		return p.physicalNames
	case "Entities", "PartitionedEntities":
		return p.entities
	case "Nodes", "ParametricNodes":
		if p.version == 2 {
			return p.nodes2
		}
		return p.nodes4
	case "Elements":
		if p.version == 2 {
			return p.elements2
		}
		return p.elements4
	}
	return nil
}

func (p *parser) skipSection() {
	end := []byte("$End" + p.section)
	if i := bytes.Index(p.data[p.at:], end); i >= 0 {
		p.at += i + len(end)
	} else {
		p.fail("the file ends before $End%s; it is cut short", p.section)
	}
}

func (p *parser) format() {
	if p.version != 0 {
		p.fail("the file holds a second mesh")
	}
	version, kind, size := p.float(), p.integer(), p.integer()
	switch {
	case 2 <= version && version < 3:
		p.version = 2
	case version == 4.1:
		p.version = 4
	default:
		p.fail("version %v is not supported; save the mesh as version 2.2 or 4.1", version)
	}
	if kind == 0 {
		return
	}
	if p.sizeBytes = size; kind != 1 || size != 8 && (size != 4 || p.version == 2) {
		p.fail("the file type %d with the data size %d is not supported", kind, size)
	}
	p.line()
	switch one := p.take(4); {
	case binary.LittleEndian.Uint32(one) == 1:
		p.order = binary.LittleEndian
	case binary.BigEndian.Uint32(one) == 1:
		p.order = binary.BigEndian
	default:
		p.fail("the binary data is damaged, perhaps by a transfer as text")
	}
	p.binaryFile = true
}

func (p *parser) physicalNames() {
	for range p.count(6) {
		group := key{p.integer(), p.integer()}
		if name := p.line(); p.err == nil {
			p.names[group] = cleanName(name)
		}
	}
}
