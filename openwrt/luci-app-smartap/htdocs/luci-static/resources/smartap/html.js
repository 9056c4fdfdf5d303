'use strict';
'require baseclass';

/*
 * The building blocks of the pages, and the only file that may call E(). That
 * takes a lone string for HTML, and names come from strangers; here every
 * string becomes text.
 */

/**
 * @param {string} tag such as "div" or "div.class.another"
 * @param {Content} [content]
 * @param {Attributes} [attributes]
 * @returns {HTMLElement}
 */
function el(tag, content, attributes) {
	const [name, ...classes] = tag.split('.');
	const children = /** @type {unknown[]} */ ([content]).flat(Infinity).filter((c) => c != null && c !== false);
	// eslint-disable-next-line no-restricted-globals -- the children are an array
	return E(name, { class: classes.join(' ') || null, ...attributes }, children);
}

/**
 * Makes a node look like another, and changes as little as it can, so that the
 * rest keeps its focus and its selected text. A button is kept or replaced whole,
 * as its handler cannot be compared.
 * @param {Node} node
 * @param {Node} wanted
 */
function update(node, wanted) {
	if (node.isEqualNode(wanted))
		return;
	if (node.nodeName === 'BUTTON' || !node.cloneNode(false).isEqualNode(wanted.cloneNode(false))) {
		const focused = node === document.activeElement;
		node.parentNode?.replaceChild(wanted, node);
		if (focused && wanted instanceof HTMLElement)
			wanted.focus({ preventScroll: true });
		return;
	}
	const children = Array.from(wanted.childNodes);
	children.forEach((child, i) => node.childNodes[i] ? update(node.childNodes[i], child) : node.appendChild(child));
	while (node.childNodes.length > children.length)
		node.lastChild?.remove();
}

return baseclass.extend({
	el,
	update,

	/**
	 * A titled part of a page.
	 * @param {string} id
	 * @param {Content} title
	 * @param {Content} content
	 * @returns {HTMLElement}
	 */
	section(id, title, content) {
		return el('div.cbi-section', [el('h3', title), content], { id: `smartap-${id}` });
	},

	/**
	 * A table with a row for each item. On a phone, themes put each cell's
	 * data-title above it.
	 * @template T
	 * @param {T[]} items
	 * @param {[title: string, cell: (item: T) => Content][]} columns
	 * @param {string} [empty] what to say when there are no items
	 * @returns {Content}
	 */
	table(items, columns, empty) {
		if (items.length === 0)
			return empty && el('p', el('em', empty));
		return el('table.table', [
			el('tr.tr.table-titles', columns.map(([title]) => el('th.th', title))),
			items.map((item) => el('tr.tr', columns.map(([title, cell]) => el('td.td', cell(item), { 'data-title': title })))),
		]);
	},

	/**
	 * A message that stands out.
	 * @param {'notice' | 'warning'} kind
	 * @param {string} title
	 * @param {Content} text
	 * @returns {HTMLElement}
	 */
	alert(kind, title, text) {
		return el(`div.alert-message.${kind}`, [el('strong', title), ' ', text]);
	},

	/**
	 * A word in a coloured box.
	 * @param {Tone} tone
	 * @param {string} text
	 * @returns {HTMLElement}
	 */
	label(tone, text) {
		return el(`span.label.${tone}`, text);
	},

	/**
	 * A second, quieter line, or nothing if there is no text.
	 * @param {Content} text
	 * @returns {Content}
	 */
	note(text) {
		return text ? el('div.smartap-note', text) : null;
	},

	/**
	 * A network's name, which cannot disturb the direction of the text around it.
	 * @param {string} ssid
	 * @returns {HTMLElement}
	 */
	ssid(ssid) {
		return ssid ? el('bdi', ssid) : el('em', _('hidden'));
	},
});
