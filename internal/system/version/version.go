// Package version says which proxfem a program was built with.
package version

import "runtime/debug"

const module = "github.com/proxfem/proxfem"

// String returns the module's version, or "devel" if the build recorded none.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Replace == nil && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
