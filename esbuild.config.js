// Bundles the command into one CommonJS file, which Node starts faster than a tree of modules, and makes the copy of the
// library that bundlers take.
import { execFileSync } from 'node:child_process';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { dirname } from 'node:path';
import { build } from 'esbuild';
import { licensesOf } from './executable/licenses.js';

const BUNDLE = 'dist/cli/main.cjs';
const START = 'dist/cli/start.cjs';
const LICENSES = 'dist/cli/LICENSES.txt';
const MAN_PAGE = 'dist/rangefetch.1';
const FOR_BUNDLERS = 'dist/bundlers';

// Native, optional or rarely needed. Each is loaded on first use, and so must have a CommonJS entry point.
const UNBUNDLED = [
  '@aws-sdk/credential-provider-node',
  '@rgrove/parse-xml',
  'bullmq',
  'cli-progress',
  'csv-parse/sync',
  'fflate',
  'htmlparser2',
  'ioredis',
  'koffi',
  'sax',
  'socks',
  'tough-cookie',
  'undici',
];

const REQUIRES_BUILTINS = /^(undici|socks|aws4)(\/|$)/;

export const OPTIONS = {
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.18',
  define: { 'import.meta.url': '__filename' },
  // `import()` would start Node's module loader, which `require` does without.
  supported: { 'dynamic-import': false },
  // Half as much to parse. Names stay, since packages such as ioredis name their errors after their classes.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  plugins: [{ name: 'load-on-use', setup: loadOnUse }],
  metafile: true,
  write: false,
  logLevel: 'warning',
};

export const main = await build({
  ...OPTIONS,
  entryPoints: ['src/cli/main.ts'],
  outfile: BUNDLE,
  // This one is read at every start. In a stack trace only public methods keep their names, so go by its lines.
  minifyIdentifiers: true,
  // The function that start.ts calls. Wrapping the source at each start would copy all of it.
  banner: { js: '(function (require, __filename, __dirname) {' },
  footer: { js: '})' },
});
const start = await build({ ...OPTIONS, entryPoints: ['src/cli/start.ts'], outfile: START });
await replaceFile(BUNDLE, toAscii(main.outputFiles[0].text));
await replaceFile(START, start.outputFiles[0].contents);
await rm(FOR_BUNDLERS, { recursive: true, force: true });
const library = await build({
  entryPoints: ['src/index.ts', 'src/queue/index.ts'],
  outdir: FOR_BUNDLERS,
  bundle: true,
  splitting: true,
  platform: 'node',
  format: 'esm',
  target: OPTIONS.target,
  plugins: [{ name: 'import-builtins', setup: importBuiltins }],
  metafile: true,
  logLevel: 'warning',
});
const inputs = Object.keys({ ...main.metafile.inputs, ...library.metafile.inputs });
await replaceFile(LICENSES, licensesOf(['main.cjs and ../bundlers contain code from these packages.\n'], inputs));
// This first start also writes the compile cache.
await replaceFile(MAN_PAGE, execFileSync(process.execPath, [START, 'man']));

function loadOnUse(bundler) {
  // Unlike the `external` option, this leaves undici's deep imports in the bundle.
  bundler.onResolve({ filter: new RegExp(`^(${UNBUNDLED.join('|')})$`) }, () => ({ external: true }));
}

// An ES module has no `require`, so in a user's ESM bundle a CommonJS package fails as it asks for one of Node's modules.
// Such packages are taken in here, and ask in another way. All others are left to the user's bundler.
function importBuiltins(bundler) {
  bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind }) => {
    if (isBuiltin(path)) return kind === 'require-call' ? { path, namespace: 'builtin' } : { external: true };
    const isTakenIn = kind === 'entry-point' || kind === 'require-call' || REQUIRES_BUILTINS.test(path);
    return isTakenIn ? undefined : { external: true };
  });
  bundler.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
    contents: `module.exports = process.getBuiltinModule('${path}');`,
  }));
}

// The bundle is read as Latin-1, and esbuild leaves other characters in regular expressions.
export function toAscii(code) {
  return code.replace(/[\u0080-\uffff]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

// A command that starts during a build must find a whole bundle.
async function replaceFile(path, contents) {
  const draft = `${path}.${process.pid}`;
  await mkdir(dirname(path), { recursive: true, mode: 0o755 });
  await writeFile(draft, contents);
  await rename(draft, path);
}
