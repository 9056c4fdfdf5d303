package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/internal/checklist"
	"smartap/core/internal/doctor"
	"smartap/core/model"
)

// listTimeout keeps a stalled ubusd from holding up the doctor.
const listTimeout = time.Second

func (d *Daemon) wireChecklist() {
	d.method(api.View("checklist", d.checklist))
	d.doctor(d.examineSections)
	d.doctor(d.examineRivals)
	d.doctor(d.examineLookalikes)
	d.onReload(func(c *config.Config) {
		for _, w := range c.Warnings {
			d.log.Warnf("%s: %s", d.opts.Config, w)
		}
	})
}

func (d *Daemon) checklist() api.Checklist {
	s := d.loop.Snapshot()
	return checklist.Of(checklist.Facts{
		Snapshot: s, Config: d.settings(), Findings: d.examine().Findings, Radios: d.radios(s), Events: d.loop.Events(0),
	})
}

func (d *Daemon) examineSections(*model.Snapshot) []model.Finding {
	r := doctor.Report{Topic: "settings"}
	for _, w := range d.settings().Warnings {
		r.Warn("settings.empty_section", "fill it in or delete it, in "+d.opts.Config, "%s", w)
	}
	return r.Findings
}

// examineRivals finds the other steering daemons by their ubus objects.
func (d *Daemon) examineRivals(*model.Snapshot) []model.Finding {
	if d.sys.UbusObjects == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), listTimeout)
	defer cancel()
	objects, _ := d.sys.UbusObjects(ctx, d.settings().Main.UbusSocket) // neither runs without the bus

	const clash = "%s is running, and it and smartap would move the same clients to and fro"
	stop := func(service string) string {
		return fmt.Sprintf("/etc/init.d/%s disable && /etc/init.d/%[1]s stop", service)
	}
	r := doctor.Report{Topic: "mobility"}
	if slices.Contains(objects, "usteer") {
		r.Warn("rival.usteer", stop("usteer"), clash, "usteer")
	}
	if slices.Contains(objects, "dawn") {
		r.Warn("rival.dawn", stop("dawn"), clash, "DAWN")
	}
	return r.Findings
}

// examineLookalikes tells an AP without a key that it is not alone. It listens on
// no port, so the sign is another AP's beacon with one of our SSIDs.
func (d *Daemon) examineLookalikes(s *model.Snapshot) []model.Finding {
	if !d.settings().Peers.Key.IsZero() {
		return nil
	}
	r := doctor.Report{Topic: "peers"}
	for _, n := range s.Neighbors {
		same := func(radio model.Radio) bool {
			return slices.ContainsFunc(radio.BSSs, func(b model.BSS) bool { return b.SSID == n.SSID })
		}
		ours := func(radio model.Radio) bool { return radio.Serves(n.BSSID) }
		if n.SSID != "" && slices.ContainsFunc(s.Radios, same) && !slices.ContainsFunc(s.Radios, ours) {
			r.Warn("peers.unpaired", `if it is yours, give both the same key: make deploy TO="root@AP1 root@AP2"`,
				"another AP nearby (%v) serves '%v', and this one has no key to pair with it", n.BSSID, n.SSID)
			break
		}
	}
	return r.Findings
}
