'use strict';
'require baseclass';
'require smartap.actions as actions';
'require smartap.api as api';
'require smartap.html as html';
'require smartap.units as units';

/* The panels about the daemon itself: what it decided, and how it is doing. */

const { el } = html;

/** @type {Record<string, [Tone, string]>} */
const WORDS = {
	done: ['success', _('done')],
	unconfirmed: ['plain', _('sent')],
	failed: ['warning', _('failed')],
	vetoed: ['plain', _('put off')],
	rejected: ['warning', _('refused')],
	recommended: ['notice', _('recommended')],
	observed: ['plain', _('only observed')],
	noticed: ['plain', _('noticed')],

	running: ['success', _('running')],
	starting: ['notice', _('starting')],
	disabled: ['plain', _('disabled')],

	warning: ['notice', _('limited')],
	problem: ['warning', _('problem')],
};

/**
 * @param {string} word an outcome, a plugin's state or a finding's level
 * @returns {HTMLElement}
 */
function label(word) {
	return html.label(...WORDS[word] ?? ['plain', word]);
}

/** @type {Job} */
async function downloadReport(progress) {
	let part = await api.report(0, 0);
	while (part.wait > 0) {
		progress(_('Listening for another %d s…').format(part.wait));
		await new Promise((resolve) => setTimeout(resolve, 2000));
		part = await api.report(part.id, 0);
	}
	const texts = [part.text ?? ''];
	while (part.next > 0) {
		part = await api.report(part.id, part.next);
		texts.push(part.text ?? '');
	}
	const href = URL.createObjectURL(new Blob(texts, { type: 'application/json' }));
	el('a', null, { href, download: 'smartap-report.json' }).click();
	setTimeout(() => URL.revokeObjectURL(href), 60e3);
	return _('the report is among your downloads');
}

return baseclass.extend({
	/** @type {Panel} */
	report() {
		return L.hasViewPermission() && html.section('report', _('Reporting a problem'), [
			el('p', _('A report holds versions, settings, findings and a minute of what the radios said. It has no secret, and its addresses and names are replaced.')),
			actions.button('report', _('Download a report'), downloadReport),
			actions.result('report'),
		]);
	},

	/** @type {Panel} */
	summary({ status }) {
		return el('p.smartap-facts.smartap-summary', [
			el('span', el('bdi', status.name)),
			el('span', status.version),
			el('span', _('up %s').format(units.duration(status.now))),
		]);
	},

	/**
	 * Says why the daemon cannot be read.
	 * @param {Error} error
	 * @returns {Promise<HTMLElement>}
	 */
	async unavailable(error) {
		if (!api.isAbsent(error))
			return html.alert('warning', _('smartap does not answer.'), error.message.split('\n')[0]);
		const failure = await api.failure();
		return html.alert('warning', failure ? _('smartap could not start.') : _('smartap is stopped.'), [
			_('Wi-Fi works as it would without it.'),
			failure.split('\n').map((line) => line && el('div', el('code', line))),
			el('p', [
				failure && L.hasViewPermission() && [el('a', _('Open the settings'), { href: L.url('admin/network/smartap/settings') }), ' · '],
				el('a', _('Start it'), { href: L.url('admin/system/startup') }), ' · ',
				el('a', _('See the log'), { href: L.url('admin/status/logs') }),
			]),
		]);
	},

	/** @type {Panel<{events: Decision[]}>} */
	decisions({ events, status }) {
		return html.section('decisions', _('Latest decisions'), html.table([...events].reverse(), [
			[_('When'), (e) => [el('span.smartap-whole', units.ago(e.at, status.now)), e.count > 1 && html.note(_('%d times').format(e.count))]],
			[_('Outcome'), (e) => label(e.outcome)],
			[_('Decision'), (e) => [e.summary, html.note(e.detail)]],
			[_('Why'), (e) => [e.reason, html.note(e.origin)]],
		], _('Nothing has needed a decision so far.')));
	},

	/** @type {Panel} */
	plugins({ status }) {
		return html.section('plugins', _('Plugins'), html.table(status.plugins, [
			[_('Plugin'), (p) => [p.name, html.note(p.path)]],
			[_('State'), (p) => label(p.state)],
			[_('Restarts'), (p) => p.restarts],
			[_('Last failure'), (p) => p.error ?? '–'],
		]));
	},

	/** @type {Panel<{findings: Finding[]}>} */
	doctor({ findings }) {
		const concerns = ['problem', 'warning'].flatMap((level) => findings.filter((f) => f.level === level));
		return html.section('doctor', _('What could be better'), html.table(concerns, [
			[_('Topic'), (f) => el('span.smartap-whole', f.topic)],
			[_('State'), (f) => label(f.level)],
			[_('Finding'), (f) => f.text],
			[_('Remedy'), (f) => f.fix ?? '–'],
		], _('Nothing: all checks pass.')));
	},
});
