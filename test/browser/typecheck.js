// Checks the JSDoc types of the LuCI app. LuCI's modules are function bodies
// that name their imports in strings, so the compiler is shown each as the
// equivalent ES module, line for line.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const app = fileURLToPath(new URL('../../openwrt/luci-app-smartap', import.meta.url));
const resources = join(app, 'htdocs/luci-static/resources');

/**
 * @param {string} source
 * @returns {string}
 */
function asModule(source) {
	return source
		.replace(/^'require smartap\.(\w+) as (\w+)';/gm, (_all, file, name) => `import ${name} from '${resources}/smartap/${file}.js';`)
		.replace(/^'require (\w+)';/gm, 'const $1 = /** @type {LuCIModules["$1"]} */ (/** @type {unknown} */ (null));')
		.replace(/^return /m, 'export default ');
}

const options = {
	allowJs: true, checkJs: true, strict: true, noEmit: true, skipDefaultLibCheck: true,
	target: ts.ScriptTarget.ES2021, module: ts.ModuleKind.ES2020, types: [],
};
const host = ts.createCompilerHost(options);
host.readFile = (path) => path.startsWith(resources) ? asModule(ts.sys.readFile(path) ?? '') : ts.sys.readFile(path);

const files = readdirSync(resources, { recursive: true }).filter((f) => f.endsWith('.js')).map((f) => join(resources, f));
const errors = ts.getPreEmitDiagnostics(ts.createProgram([join(app, 'types.d.ts'), ...files], options, host));
process.stdout.write(ts.formatDiagnostics(errors, host));
process.exitCode = errors.length > 0 ? 1 : 0;
