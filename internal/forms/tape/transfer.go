package tape

import "slices"

// route joins a register to a wide vector. It is a plain struct type so that the generated assembly can name it.
type route = struct {
	register *Lanes
	vector   []float64
	factor   float64
}

// Routes lists, for each of many steps, one entry of a wide vector for each of some registers.
type Routes struct {
	// entries has those of a step side by side, and ends the length that each vector must have.
	entries []int32
	ends    []int
}

// NewRoutes plans for so many steps and registers. An entry that is negative is absent.
func NewRoutes(steps, registers int, entry func(step, k int) int) *Routes {
	r := &Routes{entries: make([]int32, 0, steps*registers), ends: make([]int, registers)}
	for step := range steps {
		for k := range registers {
			i := entry(step, k)
			r.entries, r.ends[k] = append(r.entries, int32(i)), max(r.ends[k], (i+1)*Width)
		}
	}
	return r
}

// Transfer moves lanes along Routes, in one call for all registers of a step.
type Transfer struct {
	plan   *Routes
	routes []route
}

// NewTransfer returns a transfer, each of whose registers must then be joined.
func (r *Routes) NewTransfer() Transfer { return Transfer{r, make([]route, len(r.ends))} }

// Join sets the kth register, its vector, and the factor for Add.
func (t Transfer) Join(k int, register *Lanes, vector []float64, factor float64) {
	t.routes[k] = route{register, slices.Clip(vector)[:t.plan.ends[k]], factor}
}

// Release lets go of the vectors.
func (t Transfer) Release() { clear(t.routes) }

// Load sets the registers to their entries, or to zero where those are absent.
func (t Transfer) Load(step int) {
	if n := len(t.routes); n > 0 {
		load(t.routes, t.plan.entries[step*n:][:n])
	}
}

// Add adds the multiples of the registers to their entries, one after another.
func (t Transfer) Add(step int) {
	if n := len(t.routes); n > 0 {
		deposit(t.routes, t.plan.entries[step*n:][:n])
	}
}

func loadGo(routes []route, entries []int32) {
	for k, i := range entries {
		if r := &routes[k]; i >= 0 {
			*r.register = *At(r.vector, int(i))
		} else {
			*r.register = Lanes{}
		}
	}
}

func depositGo(routes []route, entries []int32) {
	for k, i := range entries {
		if r := &routes[k]; i >= 0 {
			addScaledGo(At(r.vector, int(i)), r.factor, r.register)
		}
	}
}
