// Bundles the command into one CommonJS file, which Node starts faster than a tree of modules.
import { mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

const BUNDLE = 'dist/cli/main.cjs';
const LICENSES = 'dist/cli/LICENSES.txt';

// Native, optional or rarely needed. Each is loaded on first use, and so must have a CommonJS entry point.
const UNBUNDLED = /^(koffi|bullmq|ioredis|tough-cookie|csv-parse(\/.*)?|socks|@rgrove\/parse-xml|cli-progress|undici)$/;

const { outputFiles, metafile } = await build({
  entryPoints: ['src/cli/main.ts'],
  outfile: BUNDLE,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.18',
  define: { 'import.meta.url': '__filename' },
  // `import()` would start Node's module loader, which `require` does without.
  supported: { 'dynamic-import': false },
  // Half as much to parse. Names stay, for stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  plugins: [{ name: 'load-on-use', setup: loadOnUse }],
  metafile: true,
  write: false,
  logLevel: 'warning',
});
await replaceFile(BUNDLE, outputFiles[0].contents);
await replaceFile(LICENSES, await licensesOf(Object.keys(metafile.inputs)));

function loadOnUse(bundler) {
  // Unlike the `external` option, this leaves undici's deep imports in the bundle.
  bundler.onResolve({ filter: UNBUNDLED }, () => ({ external: true }));

  // Only a request with a form as its body needs this, and the 60 kB behind it.
  bundler.onResolve({ filter: /^\.\.\/web\/fetch\/body\.js$/ }, () => ({
    path: 'undici/lib/web/fetch/body.js',
    external: true,
  }));

  // undici's client would load node:http2 at once, though only --http2 needs it.
  bundler.onResolve({ filter: /^\.\/client-h2\.js$/, namespace: 'file' }, ({ path, resolveDir }) => ({
    path,
    namespace: 'lazy',
    pluginData: resolveDir,
  }));
  bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path, pluginData }) => ({
    contents: `module.exports = (...args) => require('${path}')(...args);`,
    resolveDir: pluginData,
  }));
}

// A command that starts during a build must find a whole bundle.
async function replaceFile(path, contents) {
  const draft = `${path}.${process.pid}`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(draft, contents);
  await rename(draft, path);
}

async function licensesOf(inputs) {
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []));
  const texts = await Promise.all([...folders].sort().map(licenseOf));
  return ['main.cjs contains code from these packages.\n', ...texts].join(`\n${'-'.repeat(80)}\n\n`);
}

async function licenseOf(folder) {
  const { name, version } = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'));
  const file = (await readdir(folder)).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} is bundled but has no licence file.`);
  return `${name} ${version}\n\n${await readFile(join(folder, file), 'utf8')}`;
}
