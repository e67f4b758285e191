import { execFileSync } from 'node:child_process';
import { chmodSync, linkSync, lstatSync, mkdirSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { failureOf } from '../support/http.js';
import { bytes, hashOf, LAST_MODIFIED } from '../support/origin.js';
import { posixTest, symlinkTest } from '../support/platform.js';
import { BODY, gatedServer, HALF, place, saver } from '../support/saving.js';

const OTHER = bytes(BODY.length, 'other');
const SERVED = new Date(LAST_MODIFIED);
const checksum = hashOf(BODY);
const outcomeOf = (result) => result.then(({ status }) => status).catch(({ code }) => code);

function plant(path: string, content: Buffer | string, modified = new Date()) {
  writeFileSync(path, content);
  utimesSync(path, modified, modified);
}

describe('a file that exists', () => {
  const files = {
    'the same size and time': [BODY, SERVED],
    'the same bytes and another time': [BODY, new Date()],
    'other bytes of the same size and time': [OTHER, SERVED],
    'another end, and the same size and time': [Buffer.concat([BODY.subarray(0, -9), OTHER.subarray(-9)]), SERVED],
    'another size': ['old', SERVED],
  } as const;

  test.for([
    ['verify', 'the same size and time', {}, 'kept'],
    ['verify', 'the same bytes and another time', {}, 'kept'],
    ['verify', 'other bytes of the same size and time', {}, 'EXISTS'],
    ['verify', 'another end, and the same size and time', {}, 'EXISTS'],
    ['update', 'other bytes of the same size and time', {}, 'downloaded'],
    ['update', 'another end, and the same size and time', {}, 'downloaded'],
    ['verify', 'the same bytes and another time', { checksum }, 'kept'],
    ['verify', 'other bytes of the same size and time', { checksum }, 'EXISTS'],
    ['verify', 'another size', {}, 'EXISTS'],
    ['update', 'the same size and time', {}, 'kept'],
    ['update', 'the same bytes and another time', {}, 'downloaded'],
    ['update', 'other bytes of the same size and time', { checksum }, 'downloaded'],
    ['update', 'another size', {}, 'downloaded'],
    ['skip', 'another size', { checksum }, 'kept'],
    ['overwrite', 'the same size and time', { checksum }, 'downloaded'],
  ] as const)('under %s, with %s and %j: %s', async ([ifExists, file, options, outcome]) => {
    const server = await gatedServer();
    const [content, modified] = files[file];
    // By a given name, and by the server's.
    for (const output of ['data.bin', './']) {
      const to = saver();
      plant(to.path, content, modified);
      expect(await outcomeOf(to.download(server, { ifExists, output, ...options }))).toBe(outcome);
      to.expectBytes(outcome === 'downloaded' ? BODY : content);
      expect(to.names()).toEqual(['data.bin']);
    }
  });

  test('is kept without a request if it has the checksum', async () => {
    const [server, to] = [await gatedServer(), saver()];
    plant(to.path, BODY);
    expect(await to.download(server, { checksum })).toMatchObject({ status: 'kept', verified: true });
    expect(server.calls).toEqual([]);
  });

  test.for([
    [BODY, 'kept'],
    [OTHER, 'EXISTS'],
  ] as const)('is compared with the download if the server gives no time (%#)', async ([content, outcome]) => {
    const to = saver();
    plant(to.path, content);
    expect(await outcomeOf(to.download(await gatedServer(BODY, { 'last-modified': undefined })))).toBe(outcome);
    to.expectBytes(content);
  });

  test('is passed over under rename, by a download that can be resumed', async () => {
    const [server, to] = [await gatedServer(), saver()];
    for (const name of ['data.bin', 'data.1.bin']) plant(join(to.dir, name), 'old');
    await to.stopHalf(server, { ifExists: 'rename' });
    const path = join(to.dir, 'data.2.bin');
    expect(await to.download(server, { ifExists: 'rename' })).toMatchObject({ path, resumedBytes: HALF });
    to.expectBytes(BODY, path);
    to.expectBytes('old');
  });

  posixTest('outlives a replacement that fails, and hands its permissions to one that succeeds', async () => {
    const [server, to] = [await gatedServer(), saver()];
    writeFileSync(to.path, 'old', { mode: 0o700 });
    const error = await to.fails(server, { ifExists: 'overwrite', checksum: hashOf(OTHER) });
    expect(error.code).toBe('CHECKSUM_MISMATCH');
    to.expectBytes('old');
    await to.download(server, { ifExists: 'overwrite' });
    expect(statSync(to.path)).toMatchObject({ mode: 0o100700, mtime: SERVED });
  });

  test('is not replaced if it is read-only', async () => {
    const to = saver();
    plant(to.path, 'old');
    chmodSync(to.path, 0o444);
    expect((await to.fails(await gatedServer(), { ifExists: 'overwrite' })).message).toBe(`${to.path} is read-only.`);
    to.expectBytes('old');
  });

  test('loses what a kill during its publishing left beside it', async () => {
    const to = saver();
    plant(to.path, BODY, SERVED);
    linkSync(to.path, to.partial);
    writeFileSync(to.sidecar, 'RFRESUME');
    expect(await to.download(await gatedServer())).toMatchObject({ status: 'kept' });
    to.expectBytes(BODY);
    expect(to.names()).toEqual(['data.bin']);
  });
});

describe('a file that appears during the download', () => {
  test.for([
    ['verify', 'other', 'EXISTS', ['data.bin', 'data.bin.partial', 'data.bin.partial.resume']],
    ['verify', 'equal', 'kept', ['data.bin']],
    ['skip', 'other', 'kept', ['data.bin']],
    ['rename', 'other', 'downloaded', ['data.1.bin', 'data.bin']],
  ] as const)('is left alone under %s, with %s bytes: %s', async ([ifExists, likeness, outcome, names]) => {
    const [server, to] = [await gatedServer(), saver()];
    const { result } = await to.startHalf(server, { ifExists });
    const content = likeness === 'equal' ? BODY : OTHER;
    plant(to.path, content);
    server.release();
    expect(await outcomeOf(result)).toBe(outcome);
    to.expectBytes(content);
    expect(to.names()).toEqual(names);
  });

  posixTest('is not renamed over, even under overwrite, if it is a pipe', async () => {
    const [server, to] = [await gatedServer(), saver()];
    const { result } = await to.startHalf(server, { ifExists: 'overwrite' });
    execFileSync('mkfifo', [to.path]);
    server.release();
    expect((await failureOf(result)).message).toMatch(/is a device, pipe or socket/);
    expect(statSync(to.path).isFIFO()).toBe(true);
  });
});

describe('a path', () => {
  test.for(['a'.repeat(255), '語'.repeat(85)])('at the length limit has its partial and sidecar (%#)', async (name) => {
    const [server, to] = [await gatedServer(), saver(nodeDisk, place(undefined, name))];
    await to.stopHalf(server);
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF });
    to.expectBytes(BODY);
    expect(to.names()).toEqual([name]);
  });

  posixTest.for([
    ['over the length limit', 'a'.repeat(256), /name too long/],
    ['through a file', 'data.bin/inside', /not a directory/],
  ] as const)('%s is refused before any request', async ([, output, message]) => {
    const [server, to] = [await gatedServer(), saver()];
    plant(to.path, 'old');
    expect((await to.fails(server, { output })).message).toMatch(message);
    expect(server.calls).toEqual([]);
  });

  test.for([
    ['there', 'there/data.bin'],
    ['new/', 'new/data.bin'],
    ['new/deep/x.bin', 'new/deep/x.bin'],
  ])('%s is saved as %s', async ([output, saved]) => {
    const to = saver();
    mkdirSync(join(to.dir, 'there'));
    await to.download(await gatedServer(), { output });
    to.expectBytes(BODY, join(to.dir, saved));
  });

  test("is refused if the server's name is a folder", async () => {
    const to = saver();
    mkdirSync(to.path);
    const error = await to.fails(await gatedServer(), { output: './', ifExists: 'overwrite' });
    expect(error.message).toBe(`${to.path} is a folder.`);
  });

  symlinkTest.for([
    ['is followed if the user gave it', 'data.bin', true],
    ['is replaced, not followed, if the server chose its name', './', false],
  ] as const)('that is a symlink %s', async ([, output, isFollowed]) => {
    const [to, behind] = [saver(), place()];
    plant(behind.path, 'old');
    symlinkSync(behind.path, to.path);
    await to.download(await gatedServer(), { output, ifExists: 'overwrite' });
    expect(lstatSync(to.path).isSymbolicLink()).toBe(isFollowed);
    behind.expectBytes(isFollowed ? BODY : 'old');
    to.expectBytes(BODY);
  });
});
