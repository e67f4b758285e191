import { execSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bytes, hashOf, MiB, serve } from '../../support/origin.js';
import { freePort } from '../../support/redis.js';
import { place } from '../../support/saving.js';
import { scratch } from '../../support/scratch.js';
import { serveTls } from '../../support/tls.js';
import { exec, fetchPackage, INSTALL_TIMEOUT, ROOT } from './registry.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const COOKIES = '127.0.0.1\tFALSE\t/\tFALSE\t0\tname\tvalue\n';
const QUIETLY = ['--prefer-offline', '--no-audit', '--no-fund'];
const body = bytes(MiB + 1);

let work: string;
let clone: string;
let packed: { filename: string; files: { path: string }[] };

// Packing rebuilds dist/, which other tests are running, so it happens in a copy.
beforeAll(async () => {
  work = mkdtempSync(join(tmpdir(), 'rangefetch-package-'));
  clone = join(work, 'clone');
  cpSync(ROOT, clone, {
    recursive: true,
    filter: (path) => !/^(node_modules|dist|build|\.git)$/.test(relative(ROOT, path)),
  });
  await exec(clone, 'git', 'init', '--quiet');
  await exec(clone, 'git', 'add', '.');
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  await exec(clone, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '--quiet', '-m', 'Copy');

  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'), 'junction');
  mkdirSync(join(clone, 'dist/lib'), { recursive: true });
  writeFileSync(join(clone, 'dist/lib/stale.js'), '');
  const report = await exec(clone, 'npm', 'pack', '--json', '--foreground-scripts=false', '--pack-destination', work);
  [packed] = JSON.parse(report);
}, INSTALL_TIMEOUT);

afterAll(() => rmSync(work, { recursive: true, force: true }));

test('the pack holds a fresh build and no sources', () => {
  const paths = packed.files.map(({ path }) => path);
  expect(paths).toEqual(expect.arrayContaining(['dist/cli/main.cjs', 'dist/lib/index.js', 'dist/lib/index.d.ts']));
  expect(paths.filter((path) => /^(src|test|bench|dist\/lib\/cli)\/|stale|\.cache/.test(path))).toEqual([]);
});

test('the pack holds the licences of what is bundled', () => {
  expect(packed.files.map(({ path }) => path)).toContain('dist/cli/LICENSES.txt');
  const licenses = readFileSync(join(clone, 'dist/cli/LICENSES.txt'), 'utf8');
  for (const name of ['undici', 'commander', 'pretty-bytes']) expect(licenses).toMatch(new RegExp(`^${name} \\d`, 'm'));
  expect(licenses).toContain('Permission is hereby granted');
});

test('the lock file is tied to no registry', () => {
  expect(readFileSync(join(ROOT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
});

describe('installed elsewhere', { timeout: INSTALL_TIMEOUT }, () => {
  test('works from a pack, with types', async () => {
    const app = await install(join(work, packed.filename));
    await expectWorking(app);
    await expectTyped(app);
  });

  test('leaves out the packages of the queue, says how to add them, and works with them', async () => {
    const app = await install(join(work, packed.filename));
    writeFileSync(
      join(app, 'queue.js'),
      `import { openQueue } from 'rangefetch/queue';
       await openQueue({ redis: 'redis://127.0.0.1:${await freePort()}' }).catch((error) => console.log(error.hint));`,
    );
    const status = ['queue', 'status', '--redis', `redis://127.0.0.1:${await freePort()}`];
    const hints = async () => [
      await exec(app, process.execPath, 'queue.js'),
      await exec(app, join(app, 'node_modules/.bin/rangefetch'), ...status).catch((error) => error.stderr),
    ];
    const advice = 'npm install bullmq@6 ioredis@6';
    expect(await hints()).toEqual(Array(2).fill(expect.stringContaining(advice)));
    await exec(app, 'npm', ...advice.split(' ').slice(1), ...QUIETLY);
    expect(await hints()).toEqual(Array(2).fill(expect.stringContaining('Check that it is running')));
  });

  test('works without optional dependencies', async () => {
    const app = await install(join(work, packed.filename), '--omit=optional');
    expect(existsSync(join(app, 'node_modules/koffi'))).toBe(false);
    await expectWorking(app);
  });

  test('works from a git URL, with types', async () => {
    const app = await install(`git+${pathToFileURL(clone)}`);
    await expectWorking(app);
    await expectTyped(app);
  });

  test('works from a git URL with -g, and has a man page', async () => {
    const [prefix, at] = [scratch(), place()];
    await exec(at.dir, 'npm', 'install', '-g', '--prefix', prefix, ...QUIETLY, `git+${pathToFileURL(clone)}`);
    // A cookie file needs a dependency that is outside the bundle.
    writeFileSync(join(at.dir, 'cookies.txt'), COOKIES);
    const { url } = await serve(body);
    await exec(at.dir, join(prefix, 'bin/rangefetch'), '--proxy', '', '--cookies', 'cookies.txt', url);
    at.expectBytes(body);
    expect(readFileSync(join(prefix, 'share/man/man1/rangefetch.1'), 'utf8')).toMatch(/^\.TH RANGEFETCH/);
  });

  test("works under Yarn's Plug'n'Play", async () => {
    const yarn = join(await fetchPackage('@yarnpkg/cli-dist', '4.18.1'), '@yarnpkg/cli-dist/bin/yarn.js');
    const [at, { url }] = [place(), await serve(body)];
    const registry = (await exec(at.dir, 'npm', 'config', 'get', 'registry')).trim();
    const settings = {
      nodeLinker: 'pnp',
      enableTelemetry: false,
      enableScripts: false,
      enableImmutableInstalls: false,
      globalFolder: join(work, 'yarn'),
      npmRegistryServer: registry,
      unsafeHttpWhitelist: [new URL(registry).hostname],
    };
    const dependencies = { rangefetch: `file:${join(work, packed.filename)}` };
    writeFileSync(join(at.dir, '.yarnrc.yml'), JSON.stringify(settings));
    writeFileSync(join(at.dir, 'package.json'), JSON.stringify({ type: 'module', dependencies }));
    writeFileSync(join(at.dir, 'use.js'), downloading(url, 'imported.bin'));
    await exec(at.dir, process.execPath, yarn, 'install');
    await exec(at.dir, process.execPath, yarn, 'rangefetch', '--proxy', '', '--failed', 'failed.jsonl', url);
    await exec(at.dir, process.execPath, yarn, 'node', 'use.js');
    for (const name of ['data.bin', 'imported.bin']) at.expectBytes(body, join(at.dir, name));
  });

  test('works in the ESM and CommonJS bundles of esbuild, away from node_modules', async () => {
    const app = await install(join(work, packed.filename));
    const { url, cacert } = await serveTls((_, response) => response.end(body));
    writeFileSync(join(app, 'use.js'), downloading(url, 'data.bin', { cacert, http2: true }));
    for (const [format, name] of Object.entries({ esm: 'bundle.mjs', cjs: 'bundle.cjs' })) {
      const at = place();
      const outfile = join(at.dir, name);
      await build({ entryPoints: [join(app, 'use.js')], bundle: true, platform: 'node', format, outfile });
      await exec(at.dir, process.execPath, outfile);
      at.expectBytes(body);
    }
  });
});

function downloading(url: string, output: string, options = {}) {
  return `import { download } from 'rangefetch';
    download('${url}', ${JSON.stringify({ output, proxy: '', ...options })});`;
}

async function install(...args: string[]) {
  const app = scratch();
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  await exec(app, 'npm', 'install', ...QUIETLY, ...args);
  return app;
}

async function expectWorking(app: string) {
  const { url } = await serve(body);
  const command = join(app, 'node_modules/.bin/rangefetch');
  expect(await exec(app, command, '--version')).toBe(`${manifest.version}\n`);

  expect(readdirSync(join(app, 'node_modules/rangefetch/dist/cli'))).toContainEqual(expect.stringMatching(/\.cache$/));

  // A table and a cookie file need dependencies that are outside the bundle.
  writeFileSync(join(app, 'list.csv'), `url,name\n${url},"listed, quoted.bin"\n`);
  writeFileSync(join(app, 'cookies.txt'), COOKIES);
  await exec(app, command, '--proxy', '', url);
  await exec(app, command, '--proxy', '', '--cookies', 'cookies.txt', '-i', 'list.csv');
  writeFileSync(join(app, 'use.js'), downloading(url, 'imported.bin'));
  await exec(app, process.execPath, 'use.js');

  // So does zstd, where the system has no program for it.
  const { base } = await serve(execSync('zstd', { input: body, maxBuffer: 2 * MiB }));
  await exec(app, 'env', 'PATH=', process.execPath, command, '--proxy', '', '--extract', `${base}/unpacked.bin.zst`);

  for (const name of ['data.bin', 'listed, quoted.bin', 'imported.bin', 'unpacked.bin']) {
    expect(hashOf(readFileSync(join(app, name)))).toBe(hashOf(body));
  }
}

async function expectTyped(app: string) {
  writeFileSync(
    join(app, 'typed.ts'),
    `import { type DownloadResult, download } from 'rangefetch';
     import { openQueue } from 'rangefetch/queue';
     const queue = await openQueue({ redis: 'redis://localhost' });
     // @ts-expect-error
     queue.work({ untilEmpty: 'yes' });
     const file: DownloadResult = await download('https://example.com/a', { ifExists: 'skip' });
     // @ts-expect-error: the types must be real, not \`any\`.
     await download(file.path, { ifExists: 'sometimes' });`,
  );
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022', '--lib', 'es2022'];
  const types = ['--typeRoots', join(ROOT, 'node_modules/@types'), '--types', 'node'];
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const errors = await exec(app, process.execPath, tsc, ...flags, ...types, 'typed.ts').catch((error) => error.stdout);
  expect(errors).toBe('');
}
