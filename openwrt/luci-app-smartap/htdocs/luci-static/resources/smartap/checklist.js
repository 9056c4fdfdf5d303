'use strict';
'require baseclass';
'require smartap.actions as actions';
'require smartap.html as html';
'require smartap.store as store';
'require smartap.units as units';

/* The checklist that heads the status page. */

const { el } = html;

/** @type {Record<string, string>} */
const TOPICS = { daemon: 'smartap', channels: _('Channels'), peers: _('Pairing'), roaming: _('Roaming'), calls: _('Calls'), rivals: _('Rivals') };

/** @type {Record<string, [Tone, string]>} */
const STATES = { ready: ['success', _('ready')], waiting: ['notice', _('wait')], off: ['plain', _('off')], mend: ['warning', _('mend')] };

/** @type {Record<string, string>} */
const BUTTONS = { override_pin: _('Move pinned radios'), mode: _('Start acting') };

const PAIRING = ['peers.no_key', 'peers.unpaired', 'peers.alone', 'peers.other_key'];

/**
 * @param {Check} check
 * @returns {Content}
 */
function remedy({ topic, code, fix, command, set }) {
	const settings = L.url('admin/network/smartap/settings');
	if (set && L.hasViewPermission())
		return actions.button(`check ${topic}`, BUTTONS[set.option] ?? _('Turn on'), () => store.set(set), set.option);
	if (PAIRING.includes(code ?? '') && L.hasViewPermission())
		return el('a.btn.cbi-button', _('Set the key'), { href: `${settings}#peers` });
	return [
		html.note(fix),
		command && el('div', el('code', command)),
		code?.startsWith('settings.') && L.hasViewPermission() && el('a', _('Open the settings'), { href: settings }),
	];
}

/**
 * @param {Step} step
 * @param {number} now
 * @returns {string}
 */
function forecast({ text, not_before }, now) {
	return not_before == null ? text : _('%s, in %s at the earliest').format(text, units.duration(not_before - now));
}

return baseclass.extend({
	forecast,

	/** @type {Panel} */
	checklist({ checklist: { checks, next, now } }) {
		return el('div.smartap-checks', [
			checks.map((check, i) => [
				el('div', html.label(...STATES[check.state] ?? ['plain', check.state])),
				el('div', [
					el('strong', `${TOPICS[check.topic] ?? check.topic}:`), ' ', check.text, ' ', remedy(check),
					checks[i + 1]?.topic !== check.topic && actions.result(`check ${check.topic}`),
				], { 'data-check': check.topic, 'data-state': check.state }),
			]),
			// This topic has no line once it is mended.
			checks[0]?.topic !== 'daemon' && el('div.smartap-wide', actions.result('check daemon')),
			next.length > 0 && [el('strong', _('Next')), el('div.smartap-next', next.map((step) => el('div', forecast(step, now))))],
		], { id: 'smartap-checklist' });
	},
});
