package interior

import "slices"

// Matrix is a sparse matrix by rows, with rising columns.
type Matrix struct {
	start, columns []int32
	values         []float64
}

func (m *Matrix) rows() int { return max(0, len(m.start)-1) }

func (m *Matrix) row(i int) (columns []int32, values []float64) {
	return m.columns[m.start[i]:m.start[i+1]], m.values[m.start[i]:m.start[i+1]]
}

func (m *Matrix) appendRow(columns []int32, values []float64) {
	m.columns, m.values = append(m.columns, columns...), append(m.values, values...)
	m.start = append(m.start, int32(len(m.columns)))
}

// dot returns the product of row i and x.
func (m *Matrix) dot(i int, x []float64) (sum float64) {
	columns, values := m.row(i)
	for k, j := range columns {
		sum += values[k] * x[j]
	}
	return sum
}

// addRow adds a multiple of row i to dst.
func (m *Matrix) addRow(dst []float64, i int, factor float64) {
	columns, values := m.row(i)
	for k, j := range columns {
		dst[j] += factor * values[k]
	}
}

// addSymmetric adds factor·A·x to dst, where m is the lower triangle of A.
func (m *Matrix) addSymmetric(dst []float64, factor float64, x []float64) {
	for i := range m.rows() {
		columns, values := m.row(i)
		sum, own := 0.0, factor*x[i]
		for k, j := range columns {
			if sum += values[k] * x[j]; int(j) != i {
				dst[j] += values[k] * own
			}
		}
		dst[i] += factor * sum
	}
}

// form returns aᵀAb, where m is the lower triangle of A.
func (m *Matrix) form(a, b []float64) (sum float64) {
	for i := range m.rows() {
		columns, values := m.row(i)
		for k, j := range columns {
			if int(j) == i {
				sum += values[k] * a[i] * b[i]
			} else {
				sum += values[k] * (a[i]*b[j] + a[j]*b[i])
			}
		}
	}
	return sum
}

func (m *Matrix) at(i, j int) float64 {
	columns, values := m.row(i)
	if k, found := slices.BinarySearch(columns, int32(j)); found {
		return values[k]
	}
	return 0
}

// Entries collects the entries of a matrix in any order. Those at one place add up.
type Entries struct {
	rows, columns []int32
	values        []float64
}

// Add enters a value. A zero enters the pattern too, which thus stays the same from call to call.
func (e *Entries) Add(i, j int, value float64) {
	e.rows, e.columns, e.values = append(e.rows, int32(i)), append(e.columns, int32(j)), append(e.values, value)
}

// Matrix returns the sums as a matrix with so many rows.
func (e *Entries) Matrix(rows int) Matrix {
	m, _ := e.compress(rows)
	return m
}

// compress also returns where each entry lies among the values.
func (e *Entries) compress(rows int) (m Matrix, places []int32) {
	next := make([]int32, rows+1)
	for _, i := range e.rows {
		next[i+1]++
	}
	for i := range rows {
		next[i+1] += next[i]
	}
	// A key is a column above the number of an entry.
	keys := make([]uint64, len(e.rows))
	for k, i := range e.rows {
		keys[next[i]] = uint64(e.columns[k])<<32 | uint64(k)
		next[i]++
	}
	m.start, places = make([]int32, rows+1), make([]int32, len(keys))
	first, count := int32(0), int32(0)
	for i, end := range next[:rows] {
		row := keys[first:end]
		slices.Sort(row)
		for k, key := range row {
			if k == 0 || key>>32 != row[k-1]>>32 {
				count++
			}
			places[uint32(key)] = count - 1
		}
		m.start[i+1], first = count, end
	}
	m.columns, m.values = make([]int32, count), make([]float64, count)
	for k, place := range places {
		m.columns[place] = e.columns[k]
		m.values[place] += e.values[k]
	}
	return m, places
}

// Grow makes room for n more entries.
func (e *Entries) Grow(n int) {
	e.rows, e.columns, e.values = slices.Grow(e.rows, n), slices.Grow(e.columns, n), slices.Grow(e.values, n)
}
