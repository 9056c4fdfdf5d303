'use strict';
'require poll';
'require view';
'require smartap.api as api';
'require smartap.clients as clients';
'require smartap.health as health';
'require smartap.html as html';
'require smartap.peers as peers';
'require smartap.radios as radios';

const { el } = html;

/** @type {Panel[]} */
const PANELS = [
	health.summary,
	radios.radios,
	health.decisions,
	clients.stations,
	clients.calls,
	peers.peers,
	peers.seamless,
	radios.neighbors,
	health.plugins,
	health.doctor,
];

/**
 * @param {Error} error
 * @returns {Content}
 */
function unavailable(error) {
	if (!api.isAbsent(error))
		return html.alert('warning', _('smartap does not answer.'), error.message.split('\n')[0]);
	return html.alert('warning', _('smartap is stopped.'), [
		_('Wi-Fi works as it would without it.'),
		el('p.smartap-facts', [
			el('span', el('a', _('Start it'), { href: L.url('admin/system/startup') })),
			el('span', el('a', _('See the log for why it stopped'), { href: L.url('admin/status/logs') })),
		]),
	]);
}

/**
 * Replaces the panels that have changed, so that the others keep their focus and
 * selected text.
 * @param {HTMLElement} page
 * @param {State | Error} state
 */
function draw(page, state) {
	const panels = state instanceof Error ? [unavailable(state)] : PANELS.map((panel) => panel(state));
	panels.map((content) => el('div', content)).forEach((node, i) => {
		if (!page.children[i])
			page.append(node);
		else if (!page.children[i].isEqualNode(node))
			page.children[i].replaceWith(node);
	});
	while (page.children.length > panels.length)
		page.lastElementChild?.remove();
}

/** @returns {Promise<State | Error>} */
function load() {
	return api.read().catch((error) => error);
}

return view.extend({
	load,

	/**
	 * @param {State | Error} state
	 * @returns {HTMLElement}
	 */
	render(state) {
		const page = el('div');
		draw(page, state);
		poll.add(async () => draw(page, await load()));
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
