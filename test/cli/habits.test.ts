import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { download, listFiles } from '../../src/index.js';
import { hubWith } from '../sources/hub-server.js';
import { send } from '../sources/indexes/site.js';
import { run, shell } from '../support/command.js';
import { bytes, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { zipOf } from '../unpack/packing.js';

const body = bytes(100);

posixTest.each([
  ['-fsSL URL | cat', true],
  ['-L URL > copy', true],
  ['-fsSL URL > /dev/null', false],
  ['-fsSL URL -o data.bin | cat', false],
  ['-fsSL URL -d . | cat', false],
  ['-fsSL URL 2>&1 | cat', false],
  ['-qL URL | cat', false],
  ['URL | cat', false],
])('%s says that nothing is piped: %s', async (line, isSaid) => {
  const [{ url }, dir] = [await serve(body), scratch()];
  const { stdout, stderr } = await shell(`rangefetch ${line.replace('URL', url)}`, dir);
  expect([stdout, stderr.includes('Add -o - to pipe it.')]).toEqual(['', isSaid]);
  expect(readFileSync(join(dir, 'data.bin'))).toEqual(body);
});

test.each([
  ['BASE/a -H range:bytes=0-9', 1],
  ['BASE/a -sH Range:bytes=0-9', 1],
  ['BASE/a BASE/b -H Range:bytes=0-9', 1],
  ['-i list', 1],
  ['BASE/a -H Accept:*/*', 0],
])('%s warns of a Range header %i time', async (line, count) => {
  const [{ base }, dir] = [await serve(body), scratch()];
  const entry = (name: string) => JSON.stringify({ url: `${base}/${name}`, headers: { Range: 'bytes=0-9' } });
  writeFileSync(join(dir, 'list'), `${entry('a')}\n${entry('b')}\n`);
  const { code, stderr } = await run(line.replaceAll('BASE', base).split(' '), dir);
  expect([code, stderr.split('The Range header is ignored').length - 1]).toEqual([0, count]);
  expect(readFileSync(join(dir, 'a'))).toEqual(body);
});

posixTest.each([
  ['-d a=1&b=2', 'a=1&b=2/a.txt', 'only GET requests'],
  ['-sd {"a":1}', '{"a":1}/a.txt', 'only GET requests'],
  ['-d out -A *.csv', 'out/a.txt', 'Choose files with --include.'],
])('%s saves %s, with a warning', async (flags, path, warning) => {
  const index = '<title>Index of /pub/</title><a href="a.txt">a.txt</a>';
  const { base } = await serve((call) => (call.path === '/pub/' ? send(call, index) : call.file(body)));
  const dir = scratch();
  const { code, stderr } = await run(['-r', `${base}/pub/`, ...flags.split(' ')], dir);
  expect([code, stderr]).toEqual([0, expect.stringContaining(warning)]);
  expect(readFileSync(join(dir, path))).toEqual(body);
});

test("-H 'Name;' sends an empty header, and -H 'Name:' none", async () => {
  const origin = await serve(body);
  const headers = ['X-Empty;', 'User-Agent;', 'Cookie;', 'Authorization;', 'X-Unset:'].flatMap((text) => ['-H', text]);
  expect((await run([origin.url, ...headers], scratch())).code).toBe(0);
  const sent = origin.calls[0].request.headers;
  expect(sent).toMatchObject({ 'x-empty': '', 'user-agent': '', cookie: '', authorization: '' });
  expect(sent).not.toHaveProperty('x-unset');
});

test('the library warns of a Range header, also from a function', async () => {
  const [{ url }, onNotice] = [await serve(body), vi.fn()];
  await download(url, { dir: scratch(), proxy: '', headers: () => ({ Range: 'bytes=5-' }), onNotice });
  expect(onNotice.mock.calls).toMatchObject([[{ kind: 'warning', message: expect.stringContaining('Range') }]]);
});

test('the library suggests hf:// too', async () => {
  await expect(download('acme/model')).rejects.toMatchObject({ hint: 'Did you mean hf://acme/model?' });
});

test.each(['hf://acme/tiny', 'hf://acme/tiny --hf-cache', '-i list', 'BASE/a.json BASE/b.txt BASE/c.bin'])(
  '%s takes braces, and warns of a pattern that matches nothing',
  async (line) => {
    const [hub, { base }, dir] = [
      await hubWith({ 'a.json': '1', 'b.txt': '2', 'c.bin': '3' }),
      await serve(body),
      scratch(),
    ];
    writeFileSync(join(dir, 'list'), `${base}/a.json\n${base}/b.txt\n${base}/c.bin\n`);
    const args = `${line.replaceAll('BASE', base)} --include *.{json,txt} --include *.pt`.split(' ');
    const { code, stderr } = await run(args, dir, hub.user.env);
    expect([code, stderr.match(/^.*matches no.*$/gm)]).toEqual([0, ['--include "*.pt" matches no file.']]);
    expect(stderr).toContain('2 downloaded');
  },
);

test('listFiles warns of a pattern that matches nothing', async () => {
  const lab = { list: async () => ({ folder: 'x', files: [{ url: 'lab://x/a', path: 'a' }] }) };
  const onNotice = vi.fn();
  for await (const _ of listFiles('lab://x/', { sources: { lab }, include: ['a', 'b*'], onNotice }));
  expect(onNotice.mock.calls).toEqual([[{ kind: 'warning', message: '--include "b*" matches no file.' }]]);
});

test('--members takes braces, and warns of a pattern that matches nothing', async () => {
  const [{ base }, dir] = [await serve(zipOf({ 'val/a': '1', 'test/b': '2', 'train/c': '3' })), scratch()];
  const { code, stderr } = await run(`${base}/set.zip --extract --members {val,test} --members dev`.split(' '), dir);
  expect([code, readdirSync(join(dir, 'set'))]).toEqual([0, ['test', 'val']]);
  expect(stderr).toContain('No member matches "dev".');
});
