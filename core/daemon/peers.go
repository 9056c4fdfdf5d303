package daemon

type peersPart struct{}

func (d *Daemon) wirePeers() {}
