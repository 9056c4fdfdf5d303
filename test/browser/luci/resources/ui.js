'use strict';
'require baseclass';

// Stands in for LuCI's ui.
return baseclass.extend({
	instantiateView: (path) => L.require(`view.${path.replaceAll('/', '.')}`),
	createHandlerFn: (_self, handler) => handler,
	addNotification(_title, content, kind) {
		document.getElementById('maincontent').prepend(E('div', { class: `alert-message ${kind}` }, content));
	},
});
