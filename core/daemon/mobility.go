package daemon

type mobilityPart struct{}

func (d *Daemon) wireMobility() {}
