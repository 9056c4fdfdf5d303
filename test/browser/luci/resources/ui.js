'use strict';
'require baseclass';

// Stands in for LuCI's ui.
return baseclass.extend({
	instantiateView: (path) => L.require(`view.${path.replaceAll('/', '.')}`),
});
