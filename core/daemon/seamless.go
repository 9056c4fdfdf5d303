package daemon

type seamlessPart struct{}

func (d *Daemon) wireSeamless() {}
