package results

import "fmt"

// Notice returns a warning if the directory's file system has no locks, and "" otherwise.
// Only rank 0 has one.
func (d *Dir) Notice() string {
	if d == nil || d.lock == nil {
		return ""
	}
	if err := confirm(d.lock); err != nil {
		return fmt.Sprintf("%s cannot be locked (%v); see to it that no other run writes there", d.path, err)
	}
	return ""
}
