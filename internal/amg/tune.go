package amg

import (
	"fmt"
	"os"
	"strconv"
)

var tune2 = tune("RM", 1.5)

func tune(name string, v float64) float64 {
	if x, err := strconv.ParseFloat(os.Getenv(name), 64); err == nil {
		return x
	}
	return v
}

func (h *Hierarchy) Describe() (s string) {
	for _, l := range h.levels {
		v, _ := l.offDiagonal.Stored()
		p, _ := l.prolong.Stored()
		s += fmt.Sprintf(" %d(%.0f,p%.1f,r%.2f,v%d)", l.rows, float64(v)/float64(l.rows), float64(p)/float64(l.rows), l.radius, l.visits)
	}
	return s
}
