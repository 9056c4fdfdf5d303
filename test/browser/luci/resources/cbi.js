// Stands in for the globals of LuCI's cbi.js.

window._ = (text) => text;
window.N_ = (count, singular, plural) => count === 1 ? singular : plural;

// As in LuCI, %d truncates and %s does not escape.
String.prototype.format = function (...args) {
	return this.replace(/%([sd%])/g, (_all, verb) => verb === '%' ? '%' : verb === 'd' ? ~~args.shift() : args.shift());
};

// As in LuCI, the members of an array become text, null included, and anything
// else that is not a node is parsed as HTML.
window.E = (tag, attributes, children) => {
	const node = document.createElement(tag);
	for (const [name, value] of Object.entries(attributes)) {
		if (typeof value === 'function')
			node.addEventListener(name, value);
		else if (value != null)
			node.setAttribute(name, value);
	}
	if (Array.isArray(children))
		node.append(...children);
	else if (children instanceof Node)
		node.append(children);
	else if (children != null)
		node.innerHTML = children;
	return node;
};
