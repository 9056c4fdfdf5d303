'use strict';
'require baseclass';
'require smartap.html as html';

/*
 * Buttons that change something. What came of one is kept for its place, such as
 * a client or a radio, and shown there: the page is redrawn all the time, and the
 * button itself is often gone once it has worked.
 */

const { el } = html;

/** For how many ms a result is shown. */
const SHOWN = 60e3;

/** @type {Map<string, {tone: 'busy' | 'done' | 'failed', text: string, until: number}>} */
const results = new Map();
/** @type {Redraw} */
let redraw = { now() {}, async fresh() {} };

/**
 * @param {string} place
 * @param {Job} job
 */
async function perform(place, job) {
	/** @type {(text: string) => void} */
	const progress = (text) => {
		results.set(place, { tone: 'busy', text, until: Infinity });
		redraw.now();
	};
	progress(_('Working…'));
	try {
		const result = await job(progress);
		if (typeof result !== 'string' && result.outcome !== 'done')
			throw new Error(`${result.summary}: ${result.detail ?? result.outcome}`);
		const text = _('Done: %s').format(typeof result === 'string' ? result : result.summary);
		results.set(place, { tone: 'done', text, until: Date.now() + SHOWN });
	} catch (error) {
		const text = _('Not done: %s').format(/** @type {Error} */ (error).message.split('\n  at ')[0]);
		results.set(place, { tone: 'failed', text, until: Date.now() + SHOWN });
	}
	redraw.now();
	await redraw.fresh();
}

return baseclass.extend({
	/** @param {Redraw} page */
	serve(page) {
		redraw = page;
	},

	/** Draws the page again, at once and then with fresh data. */
	refresh() {
		redraw.now();
		redraw.fresh();
	},

	/**
	 * A button, or nothing for a user who may not change anything.
	 * @param {string} place
	 * @param {string} text
	 * @param {Job} job
	 * @param {string} [subject] tells it from another with the same place and text
	 * @returns {Content}
	 */
	button(place, text, job, subject = '') {
		return L.hasViewPermission() && el('button.btn.cbi-button.cbi-button-action', text, {
			click: () => perform(place, job),
			disabled: results.get(place)?.tone === 'busy' ? '' : null,
			'data-for': `${place} ${subject}`,
		});
	},

	/**
	 * What came of the last button that was pressed at a place.
	 * @param {string} place
	 * @returns {HTMLElement}
	 */
	result(place) {
		const last = results.get(place);
		return el('div', last && Date.now() < last.until && el(`p.smartap-result.${last.tone}`, last.text), { role: 'status' });
	},
});
