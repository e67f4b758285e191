// Bundles the command into one CommonJS file, which Node starts faster than a tree of modules.
import { mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

const BUNDLE = 'dist/cli/main.cjs';
const LICENSES = 'dist/cli/LICENSES.txt';

// Native, optional or rarely needed. Each is loaded from node_modules on first use.
const UNBUNDLED = /^(koffi|bullmq|ioredis|tough-cookie|csv-parse(\/.*)?|socks|@rgrove\/parse-xml|cli-progress|undici)$/;

const { outputFiles, metafile } = await build({
  entryPoints: ['src/cli/main.ts'],
  outfile: BUNDLE,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.18',
  define: { 'import.meta.url': '__filename' },
  // Unlike the `external` option, this leaves undici's deep imports in the bundle.
  plugins: [{ name: 'unbundled', setup: (it) => it.onResolve({ filter: UNBUNDLED }, () => ({ external: true })) }],
  metafile: true,
  write: false,
  logLevel: 'warning',
});
await replaceFile(BUNDLE, outputFiles[0].contents);
await replaceFile(LICENSES, await licensesOf(Object.keys(metafile.inputs)));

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
