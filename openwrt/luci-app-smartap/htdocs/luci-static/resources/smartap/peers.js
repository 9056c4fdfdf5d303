'use strict';
'require baseclass';
'require smartap.html as html';
'require smartap.units as units';

/* The panel about the other APs that run smartap. */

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

return baseclass.extend({
	/** @type {Panel} */
	peers({ snapshot, status }) {
		return html.section('peers', _('Peers'), html.table(snapshot.peers ?? [], [
			[_('Peer'), (p) => [el('bdi', p.name), html.note(p.address), html.note(p.version !== status.version && p.version && _('version %s').format(p.version))]],
			[_('State'), (p) => p.alive
				? html.label('success', _('alive'))
				: [html.label('warning', _('gone')), html.note(units.ago(p.seen, status.now))]],
			[_('Distance'), distance],
			[_('Radios'), (p) => p.radios?.map(summary) ?? '–'],
		], _('None. APs work together once they have the same key in their settings.')));
	},
});
