'use strict';
'require baseclass';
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

return baseclass.extend({
	/** @type {Panel} */
	summary({ status, findings }) {
		const problems = findings.filter((f) => f.level === 'problem');
		// Bad settings come first: they explain why a change has had no effect.
		const settings = problems.filter((f) => f.topic === 'settings');
		const others = problems.length - settings.length;
		return [
			el('p.smartap-facts', [
				el('span', el('bdi', status.name)),
				el('span', _('version %s').format(status.version)),
				el('span', _('running for %s').format(units.duration(status.now))),
				others > 0 && el('span', el('a', N_(others, '%d problem', '%d problems').format(others), { href: '#smartap-doctor' })),
			]),
			settings.map((f) => html.alert('warning', _('Settings:'), f.text)),
			status.mode === 'observe' && html.alert('notice', _('Only observing.'), _('Decisions are recorded, and none is carried out.')),
		];
	},

	/** @type {Panel} */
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

	/** @type {Panel} */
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
