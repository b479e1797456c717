package parallel

import "sync"

// Pool lends scratch values to goroutines. Unlike sync.Pool it never drops one,
// so it holds as many as were in use at once and large ones are not made twice.
type Pool[T any] struct {
	mutex sync.Mutex
	idle  []T
}

// Get returns an idle value, or a new one from create.
func (p *Pool[T]) Get(create func() T) T {
	p.mutex.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		value := p.idle[last]
		p.idle = p.idle[:last]
		p.mutex.Unlock()
		return value
	}
	p.mutex.Unlock()
	return create()
}

// Put hands a value back.
func (p *Pool[T]) Put(value T) {
	p.mutex.Lock()
	p.idle = append(p.idle, value)
	p.mutex.Unlock()
}
