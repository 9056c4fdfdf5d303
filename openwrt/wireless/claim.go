package wireless

import "slices"

// Claims reports whether the file gives the wiphy named phy any work but that of
// a monitor, whether or not that work has started.
func (c Config) Claims(phy string) bool {
	return slices.ContainsFunc(c.Radios, func(r Radio) bool {
		here := r.Phy == phy || atPath("/sys", phy, r.Path)
		return here && !r.Disabled && slices.ContainsFunc(c.Interfaces, func(i Interface) bool {
			return !i.Disabled && i.Mode != "monitor" && slices.Contains(i.Radios, r.Name)
		})
	})
}
