package daemon

func (d *Daemon) wireUbus() {}
