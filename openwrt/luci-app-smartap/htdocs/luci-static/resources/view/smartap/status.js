'use strict';
'require poll';
'require view';
'require smartap.actions as actions';
'require smartap.api as api';
'require smartap.checklist as checklist';
'require smartap.clients as clients';
'require smartap.health as health';
'require smartap.home as home';
'require smartap.html as html';
'require smartap.peers as peers';
'require smartap.radios as radios';

const { el } = html;

/**
 * A tab reads only what it shows.
 * @template T
 * @param {string} title
 * @param {() => Promise<T>} read
 * @param {Panel<T>[]} panels
 * @returns {Tab}
 */
function tab(title, read, panels) {
	return {
		title,
		async read() {
			const data = await read();
			return (state) => panels.map((panel) => el('div', panel({ ...state, ...data })));
		},
	};
}

/** @returns {Promise<RadioState & {days: RadioDay[]}>} */
async function readChannels() {
	const [channels, snapshot, days] = await Promise.all([api.channels(), api.snapshot(), home.readDays()]);
	return { radios: channels.radios, snapshot, days };
}

/** @returns {Promise<{peers: Peers, seamless: Seamless}>} */
async function readPeers() {
	const replies = await Promise.all([api.peers(), api.seamless()]);
	return { peers: replies[0], seamless: replies[1] };
}

/** @type {Record<string, Tab>} */
const TABS = {
	home: tab(_('Home'), home.read, [home.aps, home.clients]),
	channels: tab(_('Channels'), readChannels, [radios.radios, home.days, radios.neighbors]),
	stations: tab(_('Stations'), async () => ({ snapshot: await api.snapshot() }), [clients.stations, clients.calls]),
	decisions: tab(_('Decisions'), api.events, [health.decisions]),
	peers: tab(_('Peers'), readPeers, [peers.peers, peers.seamless]),
	health: tab(_('Health'), api.doctor, [health.doctor, health.plugins, health.report]),
};

/** @returns {string} the tab that the address names, so that a link can lead to it */
function currentTab() {
	return Object.keys(TABS).find((name) => location.hash === `#${name}`) ?? 'home';
}

/**
 * Reads the daemon, and returns what draws the page from that.
 * @returns {Promise<() => Content[]>}
 */
async function load() {
	const name = currentTab();
	try {
		// LuCI sends the calls as one request.
		const [status, list, content] = await Promise.all([api.status(), api.checklist(), TABS[name].read()]);
		const state = { status, checklist: list };
		return () => [
			health.summary(state),
			checklist.checklist(state),
			el('ul.cbi-tabmenu', Object.entries(TABS).map(([id, { title }]) =>
				el(id === currentTab() ? 'li.cbi-tab' : 'li.cbi-tab-disabled', el('a', title, { href: `#${id}` }), { 'data-tab': id }))),
			el('div', name === currentTab() && content(state)),
		];
	} catch (error) {
		const notice = await health.unavailable(/** @type {Error} */ (error));
		return () => [notice.cloneNode(true)];
	}
}

return view.extend({
	load,

	/**
	 * @param {() => Content[]} content
	 * @returns {HTMLElement}
	 */
	render(content) {
		const page = el('div', content());
		const now = () => html.update(page, el('div', content()));
		let asked = 0, shown = 0;
		const fresh = async () => {
			const turn = ++asked;
			const loaded = await load();
			if (turn > shown) { // a slow answer must not replace a newer one
				[shown, content] = [turn, loaded];
				now();
			}
		};
		actions.serve({ now, fresh });
		addEventListener('hashchange', actions.refresh);
		poll.add(fresh);
		return el('div.smartap', [
			el('link', null, { rel: 'stylesheet', href: L.resource('smartap/status.css') }),
			el('h2', 'smartap'),
			page,
		]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
});
