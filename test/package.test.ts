import { execFile } from 'node:child_process';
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
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bytes, hashOf, MiB, serve } from './support/origin.js';
import { freePort } from './support/redis.js';
import { scratch } from './support/scratch.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const TIMEOUT = 300_000;
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const body = bytes(MiB + 1);

// `npm test` passes its own package and prefix down, and a nested npm would follow them.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);
const exec = async (cwd: string, program: string, ...args: string[]) =>
  (await promisify(execFile)(program, args, { cwd, env })).stdout;

let work: string;
let clone: string;
let packed: { filename: string; files: { path: string }[] };

// Packing rebuilds dist/, which other tests are running, so it happens in a copy.
beforeAll(async () => {
  work = mkdtempSync(join(tmpdir(), 'rangefetch-package-'));
  clone = join(work, 'clone');
  cpSync(ROOT, clone, { recursive: true, filter: (path) => !/^(node_modules|dist|\.git)$/.test(relative(ROOT, path)) });
  await exec(clone, 'git', 'init', '--quiet');
  await exec(clone, 'git', 'add', '.');
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  await exec(clone, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '--quiet', '-m', 'Copy');

  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'), 'junction');
  mkdirSync(join(clone, 'dist/lib'), { recursive: true });
  writeFileSync(join(clone, 'dist/lib/stale.js'), '');
  const report = await exec(clone, 'npm', 'pack', '--json', '--foreground-scripts=false', '--pack-destination', work);
  [packed] = JSON.parse(report);
}, TIMEOUT);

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

describe('installed elsewhere', { timeout: TIMEOUT }, () => {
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
    await exec(app, 'npm', ...advice.split(' ').slice(1), '--prefer-offline', '--no-audit', '--no-fund');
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
});

async function install(...args: string[]) {
  const app = scratch();
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  await exec(app, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args);
  return app;
}

async function expectWorking(app: string) {
  const { url } = await serve(body);
  const command = join(app, 'node_modules/.bin/rangefetch');
  expect(await exec(app, command, '--version')).toBe(`${manifest.version}\n`);

  expect(readdirSync(join(app, 'node_modules/rangefetch/dist/cli'))).toContainEqual(expect.stringMatching(/\.cache$/));

  // A table and a cookie file need dependencies that are outside the bundle.
  writeFileSync(join(app, 'list.csv'), `url,name\n${url},"listed, quoted.bin"\n`);
  writeFileSync(join(app, 'cookies.txt'), '127.0.0.1\tFALSE\t/\tFALSE\t0\tname\tvalue\n');
  await exec(app, command, '--proxy', '', url);
  await exec(app, command, '--proxy', '', '--cookies', 'cookies.txt', '-i', 'list.csv');
  writeFileSync(
    join(app, 'use.js'),
    `import { download } from 'rangefetch';
     await download('${url}', { output: 'imported.bin', proxy: '' });`,
  );
  await exec(app, process.execPath, 'use.js');

  for (const name of ['data.bin', 'listed, quoted.bin', 'imported.bin']) {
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
