import { mkdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { cleanFolder } from '../../src/batch/upkeep/clean.js';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { bytes, KiB, MiB } from '../support/origin.js';
import { all, job, notFound, sha256 } from './job.js';

const statesOf = async (files) => Object.fromEntries((await all(files)).map(({ path, state }) => [path, state]));

/** A batch with a finished, a failed and a half-fetched file, which runs until `stop` is called. */
async function runningJob() {
  const made = await job();
  made.answers['/gone'] = notFound;
  made.answers['/large'] = (call) => call.file(bytes(4 * MiB), { silentAfter: call.range?.start ? 0 : MiB });
  const controller = new AbortController();
  const list = ['/a', '/gone', { url: '/large', output: 'sub/large' }];
  const running = made.run(list, { signal: controller.signal }).catch(() => {});
  await vi.waitUntil(async () => {
    const files = made.saved().a ? await all(folderStatus(made.dir)) : [];
    return files.length === 3 && files[0].bytes >= 512 * KiB;
  }, 20_000);
  return { ...made, stop: () => Promise.all([controller.abort(), running]) };
}

test('status shows what is finished, partial and failed, and who is at work', async () => {
  const { dir, stop } = await runningJob();
  expect((await all(folderStatus(dir)))[0].active).toBe(true);
  await stop();
  expect((await all(folderStatus(dir))).sort((a, b) => a.path.localeCompare(b.path))).toMatchObject([
    { state: 'finished', path: 'a', size: 2, checksum: sha256('/a') },
    { state: 'failed', path: 'gone', code: 'HTTP_STATUS' },
    { state: 'partial', path: 'sub/large', size: 4 * MiB, active: false },
  ]);
});

test('clean removes our leftovers that nobody holds, and nothing else', async () => {
  const { dir, run, saved, stop } = await runningJob();
  await run([{ url: '/b', output: 'finished.partial' }]);
  for (const name of ['theirs.partial', 'theirs.partial.resume']) writeFileSync(join(dir, name), 'not ours');
  expect(await statesOf(cleanFolder(dir))).toEqual({ [join('sub', 'large.partial')]: 'held' });
  await stop();
  expect(await statesOf(cleanFolder(dir))).toEqual({ [join('sub', 'large.partial')]: 'removed' });
  expect(Object.keys(saved()).sort()).toEqual(['a', 'finished.partial', 'theirs.partial', 'theirs.partial.resume']);
});

test('clean knows a partial without a sidecar from the journal', async () => {
  const { answers, dir, run, saved } = await job();
  answers['/a'] = notFound;
  await run(['/a']);
  writeFileSync(join(dir, 'a.partial'), 'the first bytes');
  await all(cleanFolder(dir));
  expect(saved()).toEqual({});
});

test('verify finds damage that keeps size and time, and the next run replaces only the bad files', async () => {
  const { dir, run, saved, asked } = await job();
  const list = ['/good', '/flipped', '/cut', '/gone'];
  await run(list);
  await run(['/unhashed'], { hash: false });
  const [before, { mtime }] = [saved(), statSync(join(dir, 'flipped'))];
  writeFileSync(join(dir, 'flipped'), '/FLIPPED');
  utimesSync(join(dir, 'flipped'), mtime, mtime);
  writeFileSync(join(dir, 'cut'), '/');
  rmSync(join(dir, 'gone'));
  const states = { good: 'ok', flipped: 'damaged', cut: 'damaged', gone: 'missing', unhashed: 'unhashed' };
  expect(await statesOf(verifyFolder(dir))).toEqual(states);
  asked();
  await run(list);
  expect([asked(), saved()]).toEqual([['/cut', '/flipped', '/gone'], before]);
});

test('verify reports a web page that was saved as an archive, and the next run replaces it', async () => {
  const { answers, dir, run, saved } = await job();
  answers['*'] = (call) => call.answer(200);
  await run(['/a.zip', '/b.html'], { anyContent: true });
  expect(await statesOf(verifyFolder(dir, { anyContent: true }))).toEqual({ 'a.zip': 'ok', 'b.html': 'ok' });
  expect(await all(verifyFolder(dir))).toContainEqual(
    expect.objectContaining({ state: 'damaged', message: 'It is a web page.' }),
  );
  delete answers['*'];
  await run(['/a.zip', '/b.html']);
  expect(saved()).toEqual({ 'a.zip': '/a.zip', 'b.html': '<p>Status 200</p>' });
});

test('verify does not pass a folder of which it knows nothing', async () => {
  const { dir } = await job();
  await expect(all(verifyFolder(dir))).rejects.toThrow('is not a folder');
  mkdirSync(dir);
  await expect(all(verifyFolder(dir))).rejects.toThrow('nothing to verify');
});

test('status tells a file that has been changed from one that is gone', async () => {
  const { dir, run } = await job();
  await run(['/cut', '/gone']);
  writeFileSync(join(dir, 'cut'), '/');
  rmSync(join(dir, 'gone'));
  const messages = (await all(folderStatus(dir))).map(({ path, message }) => [path, message]);
  expect(Object.fromEntries(messages)).toEqual({ cut: expect.stringContaining('not the one'), gone: undefined });
});
