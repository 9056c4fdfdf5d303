'use strict';
'require baseclass';
'require form';
'require uci';

/*
 * The kinds of field in the settings form. The daemon refuses a file with any
 * bad value, so each field takes no more than the daemon does. One that is left
 * empty shows the default, and keeps the option out of the file.
 */

/** @type {(s: Section, option: string) => (id: string) => string | string[] | null} */
const stored = (s, option) => (id) => uci.get(s.map.config, id, option);

/**
 * @param {Section} s
 * @param {string} option
 * @param {string} title
 * @param {string} help
 * @param {Partial<Field>} [properties]
 * @returns {Field}
 */
function text(s, option, title, help, properties) {
	return Object.assign(s.option(form.Value, option, title, help), properties);
}

/**
 * Returns a validator of the values that are not empty.
 * @param {(value: string) => boolean} valid
 * @param {string} expected
 * @returns {Validator}
 */
function expecting(valid, expected) {
	return (_id, value) => !value || valid(value) || _('Expecting: %s').format(expected);
}

/**
 * Has a field touch the file only if its value has changed. LuCI would write a
 * default that the file lacks, or remove one that it has.
 * @param {Field} field
 * @returns {Field}
 */
function onlyIfChanged(field) {
	const parse = field.parse;
	field.parse = (id) => field.formvalue(id) === (field.load(id) ?? field.default) ? Promise.resolve() : parse.call(field, id);
	return field;
}

/** @type {(value: string) => number} */
const bytes = (value) => new TextEncoder().encode(value).length;

const validSSID = expecting((v) => bytes(v) <= 32, _('at most 32 bytes'));

return baseclass.extend({
	text,
	expecting,
	bytes,
	validSSID,

	/**
	 * @param {...Validator} validators
	 * @returns {Validator} one that gives the first objection
	 */
	all(...validators) {
		return (id, value) => validators.map((validate) => validate(id, value)).find((verdict) => verdict !== true) ?? true;
	},

	/**
	 * @param {Section} s
	 * @param {string} option
	 * @param {string} title
	 * @param {string} help
	 * @param {boolean} initial
	 * @returns {Field}
	 */
	flag(s, option, title, help, initial) {
		const read = stored(s, option);
		return onlyIfChanged(Object.assign(s.option(form.Flag, option, title, help), {
			default: initial ? '1' : '0',
			// LuCI would show "yes" as off, and then save that.
			load: (/** @type {string} */ id) => read(id) && (/^\s*(1|yes|on|true|enabled)\s*$/i.test(String(read(id))) ? '1' : '0'),
		}));
	},

	/**
	 * A number, which is whole if its bounds and default are.
	 * @param {Section} s
	 * @param {string} option
	 * @param {string} title
	 * @param {string} help
	 * @param {[least: number, initial: number, most: number]} range
	 * @returns {Field}
	 */
	number(s, option, title, help, range) {
		const bounds = `range(${range[0]},${range[2]})`;
		return text(s, option, title, help, {
			placeholder: String(range[1]),
			datatype: range.every(Number.isInteger) ? `and(integer,${bounds})` : bounds,
		});
	},

	/**
	 * @param {Section} s
	 * @param {string} option
	 * @param {string} title
	 * @param {string} help
	 * @param {Record<string, string>} choices the first is the default
	 * @returns {Field}
	 */
	choice(s, option, title, help, choices) {
		const field = s.option(form.ListValue, option, title, help);
		for (const [value, label] of Object.entries(choices))
			field.value(value, label);
		field.default = Object.keys(choices)[0];
		return onlyIfChanged(field);
	},

	/**
	 * A list of items without spaces.
	 * @param {Section} s
	 * @param {string} option
	 * @param {string} title
	 * @param {string} help
	 * @param {Validator} valid of one item
	 * @param {number} [limit] of the items
	 * @returns {Field}
	 */
	words(s, option, title, help, valid, limit = 1024) {
		const read = stored(s, option);
		/** @type {(value: Maybe<string | string[]>) => string[]} */
		const split = (value) => [value ?? []].flat().join(' ').split(' ').filter(Boolean);
		return Object.assign(s.option(form.DynamicList, option, title, help), {
			validate: (/** @type {string} */ id, /** @type {string} */ value) => split(s.formvalue(id, option)).length > limit
				? _('There can be at most %d.').format(limit)
				: split(value).map((word) => valid(id, word)).find((verdict) => verdict !== true) ?? true,
			// The daemon also takes several in one item.
			load: (/** @type {string} */ id) => read(id) && [read(id)].flat().join(' ').trim().split(/\s+/),
		});
	},

	/**
	 * A list of SSIDs.
	 * @param {Section} s
	 * @param {string} option
	 * @param {string} title
	 * @param {string} help
	 * @returns {Field}
	 */
	ssids(s, option, title, help) {
		const read = stored(s, option);
		return Object.assign(s.option(form.DynamicList, option, title, help), {
			validate: validSSID,
			// LuCI would split a lone one at its spaces.
			load: (/** @type {string} */ id) => read(id) && [read(id)].flat(),
		});
	},
});
