package stepping

// workingFrames are those that a reversal needs beside its checkpoints: the one
// last delivered, and one to step through.
const workingFrames = 2

// backward visits the steps from the last to the first, with the inputs set for each.
func (w *walk) backward(visit func(step int) error) error {
	perFrame := 0
	if w.solves {
		perFrame++
	}
	if w.hasTangent() {
		perFrame++
	}
	steps := w.Grid.Steps()
	enter := func(step int, before, after frame) error {
		if err := w.enter(step, before, after); err != nil {
			return err
		}
		return w.blame(visit(step))
	}
	if perFrame > 0 {
		return reverse(steps, max(minCheckpoints(steps), w.slots/perFrame-workingFrames), w.newFrame, w.begin, w.advance, enter)
	}
	before, after := w.newFrame(), w.newFrame()
	for step := steps; step > 0; step-- {
		if w.keepsStates {
			before.state, after.state = w.keptState(step-1), w.keptState(step)
		}
		if err := enter(step, before, after); err != nil {
			return err
		}
	}
	return nil
}

// minCheckpoints grows like the logarithm of the steps, and so do the repetitions
// that it leads to. With fewer, a tiny budget would make the work quadratic.
func minCheckpoints(steps int) int {
	free := 1
	for reach(free, free) < steps {
		free++
	}
	return free + 1
}

// reverse visits each step, the last first, with the frames before and after it.
// It holds at most so many checkpoints, 2 or more, and advances as seldom as they allow.
func reverse[F any](steps, checkpoints int, newFrame func() F, begin func(*F) error, advance func(step int, before F, after *F) error, visit func(step int, before, after F) error) error {
	type checkpoint struct {
		step  int
		frame F
	}
	var unused []F
	take := func() (f F) {
		if len(unused) == 0 {
			return newFrame()
		}
		f, unused = unused[len(unused)-1], unused[:len(unused)-1]
		return f
	}
	stack := []checkpoint{{0, take()}}
	if err := begin(&stack[0].frame); err != nil {
		return err
	}
	var later F
	for target := steps; target >= 0; target-- {
		top := stack[len(stack)-1]
		for top.step < target {
			from := top.step
			for range stride(target-from, checkpoints-len(stack)) {
				next := checkpoint{top.step + 1, take()}
				if err := advance(next.step, top.frame, &next.frame); err != nil {
					return err
				}
				if top.step > from {
					unused = append(unused, top.frame)
				}
				top = next
			}
			stack = append(stack, top)
		}
		if stack = stack[:len(stack)-1]; target < steps {
			if err := visit(target+1, top.frame, later); err != nil {
				return err
			}
			unused = append(unused, later)
		}
		later = top.frame
	}
	return nil
}

// reach returns how many frames can be delivered backwards with so many free
// checkpoints, if no step is taken more often than repeats (Griewank, 1992).
func reach(free, repeats int) int {
	binomial := 1
	for r := 1; r <= repeats; r++ {
		binomial = binomial * (free + r) / r
	}
	return binomial - 1
}

// stride returns how far to go for the next checkpoint, with so many frames to deliver.
func stride(frames, free int) int {
	if free == 1 {
		return frames
	}
	repeats := 1
	for reach(free, repeats) < frames {
		repeats++
	}
	return max(frames-reach(free-1, repeats), reach(free, repeats-2)+1)
}
