'use strict';
'require baseclass';
'require smartap.html as html';
'require smartap.units as units';

/* The panels about working with the other APs that run smartap. */

const { el } = html;

/**
 * @param {Peer} peer
 * @returns {Content}
 */
function distance(peer) {
	if (peer.hops !== 1)
		return peer.hops === 2 ? _('a neighbour’s neighbour') : _('far, or not yet known');
	return [
		_('neighbour'),
		html.note(peer.signal != null && units.signal(peer.signal)),
		html.note(peer.roams > 0 && N_(peer.roams, '%d roam', '%d roams').format(peer.roams)),
	];
}

/**
 * @param {PeerRadio} radio
 * @returns {Content}
 */
function summary(radio) {
	const networks = radio.bss ?? [];
	const stations = networks.reduce((sum, bss) => sum + (bss.stations ?? 0), 0);
	return el('div.smartap-facts', [
		el('span', _('channel %s').format(units.channel(radio.channel))),
		[...new Set(networks.map((bss) => bss.ssid))].map((ssid) => el('span', html.ssid(ssid))),
		networks.some((bss) => bss.stations != null) && el('span', N_(stations, '%d station', '%d stations').format(stations)),
		radio.free != null && el('span', _('%s free').format(units.percent(radio.free))),
	]);
}

/**
 * @param {SeamlessBSS} bss
 * @returns {Content}
 */
function guests(bss) {
	return bss.stations?.length ? bss.stations.map((s) => el('div', [
		el('span.smartap-whole', s.mac), ' ', s.adopted && html.label('notice', _('moved here')),
		html.note(s.unmovable),
	])) : '–';
}

return baseclass.extend({
	/** @type {Panel<{peers: Peers}>} */
	peers({ peers, status }) {
		return html.section('peers', _('Peers'), [
			peers.error ? html.alert('warning', _('Not listening:'), peers.error) : null,
			peers.strangers?.map((s) => html.alert('warning', `${s.address}:`, s.reason === 'wrong_key'
				? _('This address seems to run smartap with another key.')
				: _('This address seems to run a version of smartap that this one cannot talk to.'))),
			html.table(peers.peers ?? [], [
				[_('Peer'), (p) => [el('bdi', p.name), html.note(p.address), html.note(p.version !== status.version && p.version && _('version %s').format(p.version))]],
				[_('State'), (p) => p.alive
					? html.label('success', _('alive'))
					: [html.label('warning', _('gone')), html.note(units.ago(p.seen, status.now))]],
				[_('Distance'), distance],
				[_('Radios'), (p) => p.radios?.map(summary) ?? '–'],
			], peers.enabled ? _('None has been found yet.') : _('APs work together once they have the same key in their settings.')),
		]);
	},

	/** @type {Panel<{seamless: Seamless}>} */
	seamless({ seamless }) {
		return seamless.bss?.length ? html.section('seamless', _('Seamless handover'), [
			el('p', _('Stations moved here: %d, away: %d. Moves that failed: %d.').format(seamless.moved_in, seamless.moved_out, seamless.failed)),
			html.table(seamless.bss, [
				[_('Network'), (b) => [html.ssid(b.ssid), html.note(b.iface)]],
				[_('BSSID'), (b) => [el('span.smartap-whole', b.bssid), html.note(b.private ? _('for one station') : b.style === 'shared' && _('on every AP'))]],
				[_('Channel'), (b) => units.channel(b.channel)],
				[_('Stations'), guests],
			]),
		]) : null;
	},
});
