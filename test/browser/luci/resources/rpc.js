'use strict';
'require baseclass';

// Stands in for LuCI's rpc. As there, a call resolves to the reply or, lacking
// one, to the ubus status, and rejects only on a JSON-RPC error.
return baseclass.extend({
	declare: ({ object, method, params = [] }) => async (...args) => {
		const named = Object.fromEntries(params.map((name, i) => [name, args[i]]));
		const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'call', params: [L.env.sessionid, object, method, named] });
		const { error, result } = await (await fetch(L.env.ubuspath, { method: 'POST', body })).json();
		if (error)
			throw new Error(`RPC call to ${object}/${method} failed with error ${error.code}: ${error.message}`);
		return result.at(-1);
	},

	getStatusText: (status) => `ubus status ${status}`,
});
