import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { blockingDiskFor, nodeDisk } from '../../src/storage/disk/node-disk.js';
import { directCalls, pooledCalls } from '../../src/storage/disk/quick-calls.js';
import { bytes, hashOf, KiB } from '../support/origin.js';
import { posixTest, symlinkTest } from '../support/platform.js';
import { BODY, gatedServer, HALF, place, saver } from '../support/saving.js';
import { scratch } from '../support/scratch.js';

describe.each([
  ['direct', directCalls],
  ['pooled', pooledCalls],
])('%s calls', (_, calls) => {
  test.each([[[10]], [[10, 20]], [[200 * KiB]]])('write buffers of %j bytes at their position', async (sizes) => {
    const path = join(scratch(), 'file');
    const buffers = sizes.map((size) => bytes(size));
    const fd = await calls.open(path, fs.constants.O_RDWR | fs.constants.O_CREAT, 0o666);
    const written = await calls.writev(fd, buffers, 7);
    await calls.futimes(fd, new Date(), new Date(5000));
    expect(await calls.fstat(fd)).toMatchObject({ size: 7 + written, modified: 5000 });
    await calls.close(fd);
    expect(hashOf(fs.readFileSync(path))).toBe(hashOf(Buffer.concat([Buffer.alloc(7), ...buffers])));
  });

  symlinkTest('tell a dangling link from nothing', async () => {
    const link = join(scratch(), 'link');
    fs.symlinkSync('missing', link);
    expect(await calls.stat(link, 'follow')).toBeUndefined();
    expect((await calls.stat(link, 'no-follow')).kind).toBe('symlink');
  });

  test('reject instead of throwing', async () => {
    await expect(calls.open(join(scratch(), 'missing'), 0, 0)).rejects.toMatchObject({ code: 'ENOENT' });
  });

  posixTest('report a file in place of a folder when opening below it', async () => {
    const path = join(scratch(), 'file');
    fs.writeFileSync(path, '');
    await expect(calls.open(join(path, 'below'), 0, 0)).rejects.toMatchObject({ code: 'ENOTDIR' });
  });
});

test("the command's disk resumes what the library's began", async () => {
  const [server, at] = [await gatedServer(), place()];
  await saver(nodeDisk, at).stopHalf(server);
  expect(await saver(blockingDiskFor(at.dir), at).download(server)).toMatchObject({ resumedBytes: HALF });
  at.expectBytes(BODY);
  expect(at.names()).toEqual(['data.bin']);
});
