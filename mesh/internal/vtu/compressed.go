package vtu

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
)

// unpack reads compressed blocks, after a header with their number and their sizes.
func (s *stream) unpack(compressor string, length int) (data []byte, err error) {
	expand := appendZlib
	switch compressor {
	case "vtkZLibDataCompressor":
	case "vtkLZ4DataCompressor":
		expand = appendLZ4
	default:
		return nil, fmt.Errorf("%s is not supported; change the compression to zlib with: meshio compress FILE", compressor)
	}
	blocks, _, _ := s.count(), s.count(), s.count()
	var sizes []int
	for len(sizes) < blocks && s.err == nil {
		sizes = append(sizes, s.count())
	}
	for k, size := range sizes {
		if block := s.take(size); s.err == nil {
			if data, err = expand(data, block, length); err != nil {
				return nil, fmt.Errorf("block %d is damaged: %w", k, err)
			}
		}
	}
	return data, s.err
}

var errLong = errors.New("it holds more values than are needed")

// appendZlib appends a block to data, which may grow to the given length.
func appendZlib(data, block []byte, length int) ([]byte, error) {
	r, err := zlib.NewReader(bytes.NewReader(block))
	if err != nil {
		return nil, err
	}
	all := bytes.NewBuffer(data)
	if _, err = all.ReadFrom(io.LimitReader(r, int64(length-len(data))+1)); all.Len() > length {
		err = cmp.Or(err, errLong)
	}
	return all.Bytes(), err
}

// appendLZ4 is appendZlib for an LZ4 block: runs of literal bytes, each but the last
// followed by a copy of earlier output.
func appendLZ4(data, block []byte, length int) ([]byte, error) {
	// A count of 15 goes on in further bytes.
	extended := func(count byte) int {
		n := int(count)
		for more := count == 15; more && len(block) > 0; block = block[1:] {
			n, more = n+int(block[0]), block[0] == 255
		}
		return n
	}
	for start := len(data); len(block) > 0; {
		token := block[0]
		block = block[1:]
		literals := extended(token >> 4)
		if literals > len(block) || literals == len(block)-1 {
			return nil, errShort
		}
		if data, block = append(data, block[:literals]...), block[literals:]; len(block) == 0 {
			break
		}
		back := int(block[0]) | int(block[1])<<8
		block = block[2:]
		copied := 4 + extended(token&15)
		if back == 0 || back > len(data)-start {
			return nil, errors.New("it refers to bytes before its start")
		}
		if len(data)+copied > length {
			return nil, errLong
		}
		for range copied {
			data = append(data, data[len(data)-back])
		}
	}
	return data, nil
}
