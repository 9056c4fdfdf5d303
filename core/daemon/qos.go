package daemon

type qosPart struct{}

func (d *Daemon) wireQoS() {}
