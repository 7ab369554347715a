package store

import (
	"path/filepath"

	"golang.org/x/sys/windows"
)

// networkFileSystem names the network file system that holds dir, or returns nothing for a local one.
var networkFileSystem = func(dir string) string {
	root, err := windows.UTF16PtrFromString(filepath.VolumeName(dir) + `\`)
	if err != nil || windows.GetDriveType(root) != windows.DRIVE_REMOTE {
		return ""
	}
	return "a network drive"
}
