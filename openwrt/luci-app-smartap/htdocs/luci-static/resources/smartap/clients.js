'use strict';
'require baseclass';
'require smartap.html as html';
'require smartap.units as units';

/* The panels about our own stations, and their calls. */

const { el } = html;

/** @type {Record<string, string>} */
const CLASSES = { voice: _('Voice'), video: _('Video'), best_effort: _('Best effort'), background: _('Background') };

/** @type {Record<string, string>} */
const SIGNS = { dscp: _('its DSCP mark'), rule: _('a rule'), behaviour: _('its rhythm') };

/**
 * Says how a station can be moved, and what holds it back.
 * @param {Client} [client]
 * @returns {Content}
 */
function mobility(client) {
	if (!client)
		return '–';
	const ways = [client.seamless && _('seamless'), client.transition && '802.11v', client.measurement && '802.11k'].filter(Boolean);
	return [
		ways.join(', ') || '–',
		html.note(client.held),
		client.refusals > 0 && html.note(N_(client.refusals, 'ignored %d request', 'ignored %d requests').format(client.refusals)),
	];
}

/**
 * @param {Stream} stream
 * @param {boolean} voice
 * @returns {Content}
 */
function direction(stream, voice) {
	return [
		units.bitRate(stream.bytes), ' ', voice && html.label('success', _('voice queue')),
		html.note(_('%d packets/s, DSCP %d').format(Math.round(stream.packets), stream.dscp)),
	];
}

/**
 * @param {Contention} c
 * @returns {string}
 */
function contention(c) {
	return c.aifs ? `AIFS ${c.aifs}, CW ${c.cw_min}–${c.cw_max}` : '–';
}

return baseclass.extend({
	/** @type {Panel<{snapshot: Snapshot}>} */
	stations({ snapshot, status }) {
		const stations = snapshot.stations ?? [];
		const clients = new Map(snapshot.mobility.clients?.map((c) => [c.mac, c]));
		return html.section('stations', _('Stations of this AP'), [
			html.table(stations, [
				[_('Station'), (s) => [el('span.smartap-whole', s.mac), ' ', s.call && html.label('notice', _('in a call')),
					html.note(s.connected != null && _('here for %s').format(units.duration(s.connected)))]],
				[_('Network'), (s) => [html.ssid(s.ssid), html.note(s.iface)]],
				[_('Signal'), (s) => units.signal(s.signal)],
				[_('Traffic'), (s) => s.traffic ? `↓ ${units.bitRate(s.traffic.tx_bytes)} ↑ ${units.bitRate(s.traffic.rx_bytes)}` : '–'],
				[_('Can move by'), (s) => mobility(clients.get(s.mac))],
			], _('None is associated.')),
			snapshot.omitted?.stations ? html.note(_('These are %d of %d.').format(stations.length, status.stations)) : null,
		]);
	},

	/** @type {Panel} */
	calls({ status: { qos, now } }) {
		return html.section('calls', _('Calls and queues'), [
			html.table(qos.calls ?? [], [
				[_('Call'), (c) => [el('span.smartap-whole', c.station), html.note(_('port %d, with %s').format(c.port, c.remote))]],
				[_('Recognised'), (c) => [units.ago(c.since, now), html.note(_('by %s').format(SIGNS[c.by] ?? c.by))]],
				[_('To the station'), (c) => direction(c.down, c.marked)],
				[_('From the station'), (c) => direction(c.up, c.uplink)],
			], qos.detecting ? _('No call is under way.') : _('Calls are not being looked for.')),
			html.table(qos.queues ?? [], [
				[_('Queue'), (q) => CLASSES[q.class] ?? q.class],
				[_('Packets sent'), (q) => units.count(q.packets)],
				[_('Bytes sent'), (q) => units.count(q.bytes)],
				[_('Over the cap'), (q) => q.class === 'voice' ? units.count(q.capped) : '–'],
			]),
			html.table(qos.access ?? [], [
				[_('Radio'), (a) => a.radio],
				[_('Best effort'), (a) => a.raised ? html.label('notice', _('yields to calls')) : _('as configured')],
				[_('Stations wait'), (a) => contention(a.stations)],
				[_('The AP waits'), (a) => contention(a.ap)],
			]),
		]);
	},
});
