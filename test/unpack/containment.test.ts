import { existsSync, mkdirSync, readdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MiB } from '../support/origin.js';
import { symlinkTest } from '../support/platform.js';
import { type Packed, tarOf, zipOf } from './packing.js';
import { treeOf, unpacker } from './unpacker.js';

const file = (name: string): Packed => ({ name, body: 'x' });
const link = (name: string, symlink: string): Packed => ({ name, symlink });

describe.for([tarOf, zipOf])('%o', (pack) => {
  symlinkTest.for([
    ['a name that climbs', [file('a/../../x')], /"a\/..\/..\/x" names a place outside/],
    ['a link that climbs', [link('a/l', '../..')], /"a\/l" links to "..\/..", outside/],
    ['a link in place of the folder itself', [link('.', '..')], /"." would take the place of the folder/],
    ['a link to the root', [link('l', '/')], /"l" links to "\/", outside/],
    ['a link that comes back by name', [link('l', '../data/x')], /"l" links to/],
    ['a link that climbs through another', [link('a', '.'), link('b', 'a/..')], /"b" links to/],
    ['the same in the other order', [link('b', 'd/a/../..'), link('d/a', '..')], /"b" links to/],
    ['a file through a link', [file('d/x'), link('l', 'd'), file('l/y')], /"l\/y" would be written through the link/],
    ['a link through a link', [link('d/l', '..'), link('d/l/m', '..')], /"d\/l\/m" would be written through/],
    ['a link in place of a folder', [file('d/x'), link('d', '.')], /"d" has the name of a folder/],
    ['a name with escape codes', [file('../\x1b[2Jx')], /^[ -~\ufffd]*names a place outside/],
    ['a long path', [file(`${'a/'.repeat(2100)}x`)], /over the limit of 4096 bytes/],
    ['a long name', [file('n'.repeat(300))], /too long for this disk/],
  ] as const)('refuses %s, and names the member', async ([, members, cause]) => {
    await (await unpacker('data.tar', pack([file('fine'), ...members]))).refuses(cause);
  });

  test('refuses an absolute name', async () => {
    const at = await unpacker('data.tar', pack([]));
    at.change(pack([file(join(at.outside, 'x'))]));
    await at.refuses(/x" names a place outside/);
  });

  symlinkTest('refuses a link that leaves only once it is stripped', async () => {
    const at = await unpacker('data.tar', pack([link('top/l', '../x')]));
    await at.refuses(/"top\/l" links to/, { extract: { stripComponents: 1 } });
  });

  symlinkTest("a file of a link's name replaces the link, and not its target", async () => {
    const at = await unpacker('data.tar', pack([{ name: 'a', body: 'a' }, link('l', 'a'), file('l')]));
    await at.unpack();
    expect(at.tree()).toEqual({ a: 'a', l: 'x' });
  });

  test('holds what is unpacked to maxSize', async () => {
    const body = pack({ zeros: Buffer.alloc(8 * MiB) });
    const at = await unpacker('data.tar', pack === tarOf ? gzipSync(body) : body);
    await at.refuses(/unpacks to at least 8 MiB/, { maxSize: '1M' }, 'TOO_LARGE');
  });
});

symlinkTest.for([
  ['a hard link that climbs', [{ name: 'h', hardlink: '../x' }], /"h" links to "..\/x", outside/],
  ['a hard link through a link', [file('d/x'), link('l', 'd'), { name: 'h', hardlink: 'l/x' }], /"h" is a hard link/],
  ['a hard link that moves a link up', [link('d/l', '..'), { name: 'h', hardlink: 'd/l' }], /"h" links to "..",/],
  ['a member of a petabyte', [{ name: 'a', size: 2 ** 50 }], /over the limit of 16 TiB/],
  ['a header of a gigabyte', [{ name: 'a', type: 'x', size: 2 ** 30 }], /header over the limit/],
] as const)('refuses a tar with %s', async ([, members, cause]) => {
  await (await unpacker('data.tar', tarOf([...members]))).refuses(cause);
});

test.for([
  ['members that share their bytes', [file('a'), { ...file('b'), offset: 0 }], /overlap/],
  [
    'a member that is larger than it says',
    [{ name: 'a', body: Buffer.alloc(4 * MiB), size: 9 }],
    /"a" does not unpack/,
  ],
] as const)('refuses a ZIP with %s', async ([, members, cause]) => {
  await (await unpacker('data.zip', zipOf([...members]))).refuses(cause);
});

symlinkTest('writes through no link that an earlier run has left', async () => {
  const at = await unpacker('data.tar', tarOf({ 'd/x': 'x', y: 'y' }));
  const staging = join(at.dir, 'data.partial.new');
  mkdirSync(staging, { recursive: true });
  writeFileSync(join(at.outside, 'mine'), 'mine');
  symlinkSync(at.outside, join(staging, 'd'));
  symlinkSync(join(at.outside, 'mine'), join(staging, 'y'));
  await at.unpack();
  expect(treeOf(at.outside)).toEqual({ 'here/data/d/x': 'x', 'here/data/y': 'y', mine: 'mine' });
});

symlinkTest('no order of names and links leads out of the folder', async () => {
  const pathOf = (...steps: string[]) =>
    fc.array(fc.constantFrom(...steps), { minLength: 1, maxLength: 3 }).map((names) => names.join('/'));
  const [name, target] = [pathOf('a', 'b', 'c'), pathOf('a', 'b', 'c', '.', '..', '..')];
  const symlink = fc.record({ name, symlink: target });
  const member = fc.oneof(name.map(file), symlink, symlink, symlink, fc.record({ name, hardlink: name }));
  const at = await unpacker('data.tar', tarOf([]));
  let [turn, published] = [0, 0];
  const staysInside = async (members: Packed[]) => {
    const dir = join(at.dir, String(turn++));
    at.change(tarOf(members));
    const result = await at.unpack({ dir }).catch((error) => void expect(error.code).toBe('BAD_ARCHIVE'));
    const ours = /^(data|data\.tar\.partial(\.resume)?|\.rangefetch)$/;
    expect(readdirSync(dir).filter((each) => !ours.test(each))).toEqual([]);
    if (!result) return;
    published++;
    const paths = Object.keys(treeOf(result.path)).map((path) => join(result.path, path));
    for (const path of paths.filter(existsSync)) expect(realpathSync.native(path)).toContain(result.path);
  };
  await fc.assert(fc.asyncProperty(fc.array(member, { maxLength: 5 }), staysInside), { seed: 1, numRuns: 150 });
  expect(published).toBeGreaterThan(30);
  expect(readdirSync(at.dir)).toHaveLength(turn);
});
