import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { relative } from 'node:path';
import { build } from 'esbuild';
import { main, OPTIONS, toAscii } from '../esbuild.config.js';
import { noticesOf } from './notices.js';

const require = createRequire(import.meta.url);
const ADDON = 'koffi.node';
/** Native code that only speeds up BullMQ's packing of job options. */
const LEFT_OUT = ['msgpackr-extract'];

/** The files inside the executable, by name: the command's bundle, and all that it loads on first use. */
export async function gatherAssets() {
  const { imports } = Object.values(main.metafile.outputs)[0];
  const packages = [...new Set(imports.map(({ path }) => path).filter((path) => !isBuiltin(path)))];
  const bundles = await Promise.all(packages.map((name) => bundlePackage(name, packages)));
  const decoders = Object.keys(main.metafile.inputs).flatMap(decodersReadBy);
  const files = [
    ...[main, ...bundles].flatMap(({ metafile }) => Object.keys(metafile.inputs)),
    ...decoders.map((name) => relative('.', require.resolve(name))),
  ];
  return new Map([
    ['main.cjs', toAscii(main.outputFiles[0].text)],
    ...bundles.map(({ outputFiles }, at) => [`${packages[at]}.cjs`, toAscii(outputFiles[0].text)]),
    ...decoders.map((name) => [name, readFileSync(require.resolve(name))]),
    [ADDON, readFileSync(addonPath())],
    ['LICENSES.txt', noticesOf(files)],
  ]);
}

function decodersReadBy(file) {
  return [...readFileSync(file, 'utf8').matchAll(/readPackageFile\('([^']+)'\)/g)].map(([, name]) => name);
}

function bundlePackage(name, packages) {
  // Without its addon, koffi would search the folders above the executable for one. So that must fail first.
  const first = name === 'koffi' ? `require('${ADDON}');` : '';
  const setup = (bundler) =>
    bundler.onResolve({ filter: /^[^./]/ }, ({ path }) => {
      if (path.startsWith('@koromix/koffi-')) return { path: ADDON, external: true };
      // Each package is there once, so that BullMQ knows the classes of our ioredis.
      return path !== name && [ADDON, ...packages, ...LEFT_OUT].includes(path) ? { external: true } : undefined;
    });
  return build({
    ...OPTIONS,
    stdin: { contents: `${first} module.exports = require('${name}');`, resolveDir: '.' },
    plugins: [{ name: 'share-packages', setup }],
    banner: { js: '(function (require, __filename, __dirname, module, exports) {' },
    footer: { js: '})' },
  });
}

/** koffi knows which of its builds fits this system. */
function addonPath() {
  require('koffi');
  return Object.keys(require.cache).find((path) => path.endsWith(ADDON));
}
