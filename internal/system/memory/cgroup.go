package memory

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// cgroupLimit returns the least memory limit of the process's control groups
// and their ancestors, as found in the file system root.
func cgroupLimit(root fs.FS) int64 {
	limit := int64(math.MaxInt64)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	mounts, _ := fs.ReadFile(root, "proc/self/mountinfo")
	for line := range strings.Lines(string(groups)) {
		entry := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(entry) < 3 {
			continue
		}
		switch controllers, group := entry[1], entry[2]; {
		case controllers == "":
			// Above memory.high the system lets a process without swap crawl.
			for _, file := range []string{"memory.max", "memory.high"} {
				limit = min(limit, hierarchyLimit(root, string(mounts), "cgroup2", group, file))
			}
		case slices.Contains(strings.Split(controllers, ","), "memory"):
			limit = min(limit, hierarchyLimit(root, string(mounts), "cgroup", group, "memory.limit_in_bytes"))
		}
	}
	return limit
}

// hierarchyLimit reads file from group upwards in every mount of the given kind.
func hierarchyLimit(root fs.FS, mounts, kind, group, file string) int64 {
	limit := int64(math.MaxInt64)
	for line := range strings.Lines(mounts) {
		mount, system, _ := strings.Cut(line, " - ")
		fields := strings.Fields(mount)
		if len(fields) < 5 || !strings.HasPrefix(system, kind+" ") {
			continue
		}
		if kind == "cgroup" && !strings.Contains(system, "memory") {
			continue
		}
		// A container mounts only its own part of the hierarchy.
		top, point := fields[3], fields[4]
		for dir := path.Join("/", strings.TrimPrefix(group, top)); ; dir = path.Dir(dir) {
			text, _ := fs.ReadFile(root, path.Join(".", point, dir, file))
			if value, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && value > 0 {
				limit = min(limit, value)
			}
			if dir == "/" {
				break
			}
		}
	}
	return limit
}
