import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { download } from '../../src/index.js';
import { hubWith } from '../sources/hub-server.js';
import { shell, start } from '../support/command.js';
import { bytes, KiB, MiB, serve } from '../support/origin.js';
import { linuxTest, posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { tarOf, zipOf } from '../unpack/packing.js';

const body = bytes(4 * KiB);

/** A folder with a `list` of files, and a shell there that has the server in `$BASE` and the folder in `$HOME`. */
async function place(count = 3) {
  const origin = await serve((call) => call.file(call.path.endsWith('.zip') ? zipOf({ a: 'a' }) : body));
  const dir = scratch();
  writeFileSync(join(dir, 'list'), Array.from({ length: count }, (_, at) => `${origin.base}/f${at}\n`).join(''));
  return { origin, dir, sh: (line: string, env = {}) => shell(line, dir, { BASE: origin.base, ...env }) };
}

linuxTest.each([
  '-h',
  '--version',
  'man',
  'completion bash',
  'status',
  'cache .',
  '-i list --dry-run',
  '-i list --json',
  '$BASE/a --json',
  '$BASE/a -o -',
])('%s fails when stdout is a full disk', async (line) => {
  const { code, stderr } = await (await place()).sh(`rangefetch ${line} > /dev/full`);
  expect([code, stderr.match(/^rangefetch: .*/gm)]).toEqual([
    6,
    ['rangefetch: Cannot write to stdout: the disk is full.'],
  ]);
});

linuxTest('a full disk under stderr fails the command, after its work', async () => {
  const { sh, dir } = await place();
  expect((await sh('rangefetch $BASE/a 2> /dev/full')).code).toBe(6);
  expect(readFileSync(join(dir, 'a'))).toEqual(body);
});

linuxTest('lost output does not hide another failure, and unused output is not lost', async () => {
  const { sh } = await place();
  expect((await sh('rangefetch --nonsense 2> /dev/full')).code).toBe(2);
  expect((await sh('rangefetch -q $BASE/a > /dev/full 2>&1')).code).toBe(0);
});

posixTest.each(['--help', '$BASE/a -o -'])('%s fails when only a part of its last write fits', async (line) => {
  const { code, stderr } = await (await place()).sh(`ulimit -f 1; rangefetch ${line} > cut`);
  expect([code, stderr]).toEqual([6, expect.stringContaining('Cannot write to stdout: file too large.')]);
});

test.each(['--help', 'status', '-i list --json'])('a reader that has left %s is no error', async (line) => {
  const { dir } = await place();
  const { child, ended } = start(line.split(' '), dir);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
  expect(existsSync(join(dir, 'f2'))).toBe(line.includes('list'));
});

test('a dry run stops when its reader has left', async () => {
  const { dir } = await place(30_000);
  const { child, ended } = start(['-i', 'list', '--dry-run'], dir);
  child.stdout.destroy();
  const { code, stderr } = await ended;
  expect(code).toBe(0);
  expect(Number(/([\d,]+) to fetch/.exec(stderr)[1].replace(',', ''))).toBeLessThan(30_000);
});

linuxTest.each([
  'rangefetch $BASE/a -d /proc/x/y',
  'rangefetch $BASE/a -o /proc/x/y/a',
  'rangefetch $BASE/a.zip --extract -d /proc/x/y',
  'rangefetch -i list --write-lock /proc/x/y/lock',
  'HF_HUB_CACHE=/proc/x/y rangefetch hf://acme/tiny --hf-cache',
])('%s names the folder that cannot be made', async (line) => {
  const [{ sh }, hub] = [await place(), await hubWith({ a: 'a' })];
  const { code, stderr } = await sh(line, hub.user.env);
  expect([code, stderr]).toEqual([6, expect.stringContaining('Cannot make the folder /proc/x:')]);
});

linuxTest('a batch stops when its own folder cannot be made', async () => {
  const { sh, origin } = await place(500);
  const { code, stderr } = await sh('rangefetch -i list -d /proc/x/y -j 2');
  expect([code, stderr]).toEqual([6, expect.stringContaining('Cannot make the folder /proc/x:')]);
  expect(stderr.split('\n').length).toBeLessThan(10);
  expect(origin.calls.length).toBeLessThan(10);
});

linuxTest('--failed and the library give up on such a folder too', async () => {
  const { sh, origin } = await place();
  expect((await sh('rangefetch -i list --failed /proc/x/y/failed')).code).toBe(6);
  await expect(download(origin.url, { dir: '/proc/x/y', proxy: '' })).rejects.toMatchObject({ code: 'DISK' });
});

const LOSE_FOLDER = 'mkdir gone && cd gone && rmdir ../gone &&';

posixTest.each(['$BASE/a', '-i ~/list', '-i ~/list -d ~/out --failed failed', 'status', 'clean', 'cache x'])(
  '%s says that the working folder is gone',
  async (line) => {
    const { code, stderr } = await (await place()).sh(`${LOSE_FOLDER} rangefetch ${line}`);
    expect([code, stderr]).toEqual([
      6,
      expect.stringMatching(/^rangefetch: The working folder has been deleted.\n.*\n$/),
    ]);
  },
);

posixTest.each(['$BASE/a -o - > ~/out', '$BASE/a -d ~/out', '-i ~/list -d ~/out', '$BASE/a.zip --extract -o ~/out'])(
  '%s needs no working folder',
  async (line) => {
    const { sh, dir } = await place();
    expect(await sh(`${LOSE_FOLDER} rangefetch ${line}`)).toMatchObject({ code: 0 });
    expect(readdirSync(dir)).toContain('out');
  },
);

const MEMBERS = Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`m${at}`, bytes(KiB, `${at}`)]));
const BODIES = {
  small: body,
  medium: bytes(600 * KiB),
  large: bytes(3 * MiB),
  zip: zipOf(MEMBERS),
  tgz: gzipSync(tarOf(MEMBERS)),
};

linuxTest.each([
  ['small files from many hosts', 300, ['small'], '-i list'],
  ['more jobs than fit', 100, ['small', 'medium'], '-i list -j 100'],
  ['large files that want many connections', 10, ['large'], '-i list -j 10'],
  ['archives', 30, ['zip', 'tgz', 'medium'], '-i list -j 30 --extract'],
  ['archives that are not stored', 30, ['zip', 'tgz'], '-i list --extract --no-store-archive'],
  ['many arguments', 80, ['medium'], '$(cat list)'],
])('64 open files are enough for %s', async (_, count, kinds, flags) => {
  const answer = async (call) => {
    await sleep(20);
    await call.file(BODIES[call.path.split('.')[1]], { rate: call.path.endsWith('large') ? MiB : undefined });
  };
  const [origins, dir] = [await Promise.all(Array.from({ length: 70 }, () => serve(answer))), scratch()];
  const urls = Array.from({ length: count }, (_, at) => `${origins[at % 70].base}/f${at}.${kinds[at % kinds.length]}`);
  writeFileSync(join(dir, 'list'), urls.join('\n'));
  const { code, stderr } = await shell(`ulimit -n 64; rangefetch ${flags} -d out --retries 0 -q`, dir);
  expect([code, stderr]).toEqual([0, '']);
  expect(readdirSync(join(dir, 'out')).filter((name) => name.startsWith('f'))).toHaveLength(count);
});

linuxTest.each(['a wide folder index', 'many indexes'])('64 open files are enough for %s', async (what) => {
  const links = (names: string[]) =>
    `<title>Index of /</title>${names.map((name) => `<a href="${name}">${name}</a>\n`).join('')}`;
  const { base } = await serve(async (call) => {
    await sleep(30);
    if (call.path === '/') call.answer(200, {}, links(Array.from({ length: 100 }, (_, at) => `d${at}/`)));
    else if (call.path.endsWith('/')) call.answer(200, {}, links(['a.bin']));
    else await call.file(BODIES.medium, { rate: 4 * MiB });
  });
  const dir = scratch();
  const urls =
    what === 'many indexes' ? Array.from({ length: 100 }, (_, at) => `${base}/d${at}/`).join(' ') : `${base}/`;
  const { code, stderr } = await shell(`ulimit -n 64; rangefetch -r ${urls} -d out --retries 0 -q -j 50`, dir);
  expect([code, stderr, readdirSync(join(dir, 'out')).length]).toEqual([0, '', 101]);
});
