'use strict';
'require baseclass';
'require smartap.actions as actions';
'require smartap.api as api';
'require smartap.day as day';
'require smartap.html as html';
'require smartap.store as store';
'require smartap.units as units';

/* The panels about the whole home: every AP, and every client. */

const { el } = html;

/** The weakest signal at which a higher band is worth a move, in dBm. */
const FAIR = -70;
/** For how many ms a radio's day is not asked for again. */
const DAY_LIFE = 60e3;

/**
 * The client whose day is open, as last seen. It keeps its row while it is
 * between APs.
 * @type {HomeClient | null}
 */
let opened = null;

/** @type {{until: number, days: RadioDay[]}} */
let radioDays = { until: 0, days: [] };

/**
 * @param {HomeAP} ap
 * @param {number} index
 * @returns {Content}
 */
function apName({ name, address }, index) {
	if (index === 0 || !address)
		return el('strong', el('bdi', name));
	const page = new URL(L.url('admin/network/smartap'), location.href);
	page.hostname = address;
	return el('a', el('bdi', name), { href: page.href });
}

/**
 * @param {HomeRadio} radio
 * @returns {HTMLElement}
 */
function radioLine({ name, up, channel, clients, busy }) {
	if (!up)
		return el('div.smartap-radio', el('span.smartap-wide', _('%s is down').format(name)));
	return el('div.smartap-radio', [
		el('span', units.band(units.bandOf(channel))),
		el('span', _('ch. %d').format(units.channelNumber(channel)), { title: _('channel %s').format(units.channel(channel)) }),
		el('span.smartap-meter', [el('i', null, { style: `width: ${Math.round(100 * (busy ?? 0))}%` }), el('small', busy == null ? '–' : _('%s busy').format(units.percent(busy)))]),
		el('span', clients == null ? '' : N_(clients, '%d client', '%d clients').format(clients)),
	]);
}

/**
 * Says why a move to a place is not offered, if it is not.
 * @param {HomeClient} client
 * @param {Place} place
 * @returns {string | null}
 */
function objection(client, { band, signal, gain }) {
	if (client.call)
		return _('not during a call');
	const higher = band > client.band && Number(signal) >= FAIR;
	return gain != null && gain <= 0 && !higher ? _('no better') : null;
}

/**
 * @param {HomeClient} client
 * @param {Place} place
 * @returns {HTMLElement}
 */
function offer(client, place) {
	const heard = place.signal == null ? _('not measured') : `${units.signal(place.signal)}, ${units.ago(0, place.age ?? 0)}`;
	const move = () => api.moveStation(client.mac, place.ap, place.bssid, client.ap);
	return el('div.smartap-offer', [
		el('span', [el('bdi', place.ap), ', ', units.band(place.band), html.note(heard), html.note(place.held)]),
		!client.never_move && (html.note(objection(client, place)) ?? actions.button(client.mac, _('Move'), move, `${client.ap} ${place.ap} ${place.bssid}`)),
	]);
}

/**
 * @param {HomeClient} client
 * @param {HomeAP[]} aps
 * @returns {Content}
 */
function neverMove({ mac, never_move }, aps) {
	if (!never_move)
		return actions.button(mac, _('Never move'), () => store.neverMove(mac, true));
	if (never_move === aps[0].name)
		return actions.button(mac, _('Allow moves'), () => store.neverMove(mac, false));
	const i = aps.findIndex((ap) => ap.name === never_move);
	return i > 0 && html.note([_('Never moved, by the settings of'), ' ', apName(aps[i], i)]);
}

/**
 * @param {HomeClient} client
 * @param {HomeState} state
 * @returns {HTMLElement}
 */
function details(client, { home, clientDay }) {
	const here = home.clients.includes(client);
	const loaded = clientDay?.mac === client.mac ? clientDay.day : null;
	return el('div.smartap-details', [
		el('div', loaded instanceof Error ? html.note(loaded.message) : loaded && day.client(loaded)),
		el('div', [
			el('p.smartap-facts', [
				client.name && el('span', el('bdi', client.name)), el('span.smartap-whole', client.mac), el('span', html.ssid(client.ssid)),
				el('span', here ? _('here for %s').format(units.duration(client.connected)) : _('not connected now')),
			]),
			el('div', [here && client.elsewhere.map((place) => offer(client, place)), !client.never_move && html.note(client.held)]),
			el('div.smartap-offer', neverMove(client, home.aps)),
			actions.result(client.mac),
		]),
	]);
}

/**
 * @param {HomeClient} client
 * @param {HomeState} state
 * @returns {HTMLElement}
 */
function clientRow(client, state) {
	const open = opened?.mac === client.mac;
	const toggle = () => {
		opened = open ? null : client;
		actions.refresh();
	};
	const hearers = client.elsewhere.filter((place) => place.signal != null);
	return el('div.smartap-client', [
		el('div.smartap-row', [
			el('span.smartap-name', [
				el('button', client.name ? el('bdi', client.name) : el('span.smartap-mac', client.mac), { click: toggle, 'aria-expanded': String(open), 'data-for': client.mac }),
				client.call && html.label('notice', _('call')),
				client.never_move && html.label('plain', _('stays')),
			]),
			el('span', el('bdi', client.ap)),
			el('span', units.gigahertz(client.band)),
			el(Number(client.signal) < FAIR ? 'span.smartap-weak' : 'span', client.signal ?? '–'),
			el('span', hearers.map((place, i) => el(i > 0 ? 'span.smartap-more' : 'span',
				[i > 0 && ', ', el('bdi', place.ap), place.band !== client.band && ` (${units.gigahertz(place.band)})`, ` ${place.signal}`]))),
		]),
		open && details(client, state),
	], { 'data-mac': client.mac });
}

/**
 * Returns the clients, with the opened one in its old place if it is missing.
 * @param {HomeClient[]} clients
 * @returns {HomeClient[]}
 */
function listed(clients) {
	const last = opened;
	opened = clients.find((c) => c.mac === last?.mac) ?? last;
	if (!last || clients.includes(/** @type {HomeClient} */ (opened)))
		return clients;
	/** @type {(c: HomeClient) => string} */
	const key = (c) => c.name ? `0${c.name.toLowerCase()} ${c.mac}` : `1${c.mac}`;
	return [...clients.filter((c) => key(c) < key(last)), last, ...clients.filter((c) => key(c) > key(last))];
}

return baseclass.extend({
	/** @returns {Promise<HomeState>} */
	async read() {
		const mac = opened?.mac;
		const [home, clientDay] = await Promise.all([api.home(), mac ? api.clientDay(mac).catch((error) => error) : null]);
		return { home, clientDay: mac ? { mac, day: clientDay } : null };
	},

	/** @returns {Promise<RadioDay[]>} */
	async readDays() {
		if (Date.now() >= radioDays.until) {
			const radios = (await api.home()).aps.flatMap((ap) => ap.radios.map((radio) => ({ ap: ap.name, radio })));
			const days = await Promise.all(radios.map(async (r) => ({ ...r, day: await api.channelDay(r.radio.name, r.ap).catch((error) => error) })));
			radioDays = { until: Date.now() + DAY_LIFE, days };
		}
		return radioDays.days;
	},

	/** @type {Panel<HomeState>} */
	aps({ home }) {
		return el('div.smartap-aps', home.aps.map((ap, i) => el('div.smartap-ap', [
			el('div', [
				apName(ap, i), ' ',
				!ap.alive && html.label('warning', _('gone')),
				i > 0 && Number(ap.to_mend) > 0 && html.label('warning', _('%d to mend').format(Number(ap.to_mend))),
			]),
			el('div', [ap.radios.map(radioLine), ap.alive && ap.unlisted && html.note(_('Clients are missing here: %s.').format(ap.unlisted))]),
		], { 'data-ap': ap.name })), { id: 'smartap-aps' });
	},

	/** @type {Panel<HomeState>} */
	clients(state) {
		const clients = listed(state.home.clients);
		return el('div.smartap-clients', clients.length === 0 ? el('p', el('em', _('No client is connected.'))) : [
			el('div.smartap-row.smartap-titles', [_('Client'), _('AP'), _('GHz'), _('dBm'), _('Also heard')].map((title) => el('span', title))),
			clients.map((client) => clientRow(client, state)),
		], { id: 'smartap-clients' });
	},

	/** @type {Panel<{days: RadioDay[]}>} */
	days({ days }) {
		return days.length > 0 && html.section('days', _('The last day'), el('div.smartap-days', days.map((r) => el('div', [
			el('h5', [el('bdi', r.ap), ', ', r.radio.up ? units.band(units.bandOf(r.radio.channel)) : r.radio.name]),
			r.day instanceof Error ? html.note(r.day.message) : day.radio(r.day),
		]))));
	},
});
