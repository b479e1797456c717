package csr

// Builder collects the entries of a sparse row.
type Builder struct {
	columns          []int32
	values           []float64
	rowStart, length int32
	width            int
	// position tells where a column was last stored. It is never cleared: an
	// entry counts only if it points into the current row, at that column.
	position []int32
}

// NewBuilder returns a builder of rows with the given number of columns.
func NewBuilder(width int) *Builder { return &Builder{width: width} }

// Reset empties the builder.
func (b *Builder) Reset() { b.rowStart, b.length = 0, 0 }

// Row returns the current row, in the order in which its columns first came.
func (b *Builder) Row() ([]int32, []float64) {
	return b.columns[b.rowStart:b.length], b.values[b.rowStart:b.length]
}

// Append stores an entry in a column that the row does not have yet.
// A row is filled either by Append or by Add and AddRows.
func (b *Builder) Append(column int32, value float64) {
	if int(b.length) == len(b.columns) {
		b.columns, b.values = append(b.columns, 0), append(b.values, 0)
	}
	b.columns[b.length], b.values[b.length] = column, value
	b.length++
}

// Add adds value to the entry in a column.
func (b *Builder) Add(column int32, value float64) {
	if b.position == nil {
		b.position = make([]int32, b.width)
	}
	if at := b.position[column]; at >= b.rowStart && at < b.length && b.columns[at] == column {
		b.values[at] += value
		return
	}
	b.position[column] = b.length
	b.Append(column, value)
}

// AddRows adds a weighted sum of rows of m.
func (b *Builder) AddRows(m *Matrix, rows []int32, weights []float64) {
	if b.position == nil {
		b.position = make([]int32, b.width)
	}
	for k, i := range rows {
		columns, values := m.Row(int(i))
		for int(b.length)+len(columns) > len(b.columns) {
			b.columns, b.values = append(b.columns, 0), append(b.values, 0)
		}
		b.addScaled(weights[k], columns, values)
	}
}

func (b *Builder) addScaled(weight float64, columns []int32, values []float64) {
	position, first, length := b.position, b.rowStart, b.length
	stored, sums := b.columns, b.values[:len(b.columns)]
	values = values[:len(columns)]
	for k, j := range columns {
		if at := position[j]; uint32(at-first) < uint32(length-first) && stored[at] == j {
			sums[at] += weight * values[k]
			continue
		}
		position[j], stored[length], sums[length] = length, j, weight*values[k]
		length++
	}
	b.length = length
}

// Keep drops the entries of the row that are below least, and multiplies the
// others by factor. Nothing may be added to the row afterwards.
func (b *Builder) Keep(least, factor float64) {
	columns, values := b.Row()
	b.length = b.rowStart
	for k, value := range values {
		if value >= least {
			b.Append(columns[k], factor*value)
		}
	}
}
