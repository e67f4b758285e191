import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { hashOf } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { BODY, gatedServer, saver } from '../support/saving.js';

function pipe() {
  const to = saver();
  execFileSync('mkfifo', [to.path]);
  return to;
}

posixTest('hashes a file into /dev/null, which stays a device', async () => {
  const result = await saver().download(await gatedServer(), { output: '/dev/null', checksum: hashOf(BODY) });
  expect(result).toMatchObject({ path: '/dev/null', size: BODY.length, verified: true });
  expect(statSync('/dev/null').isCharacterDevice()).toBe(true);
});

test.runIf(process.platform === 'linux')('reports a device that is full', async () => {
  expect(await saver().fails(await gatedServer(), { output: '/dev/full' })).toMatchObject({ code: 'NO_SPACE' });
});

posixTest('writes into a pipe in order, and never renames over it', async () => {
  const to = pipe();
  const result = to.download(await gatedServer(), { ifExists: 'overwrite' });
  expect(hashOf(await readFile(to.path))).toBe(hashOf(BODY));
  await result;
  expect(statSync(to.path).isFIFO()).toBe(true);
  expect(to.names()).toEqual(['data.bin']);
});

posixTest('stops waiting for the reader of a pipe when aborted', async () => {
  expect(await pipe().fails(await gatedServer(), { signal: AbortSignal.timeout(100) })).toMatchObject({
    code: 'ABORTED',
  });
});

posixTest('stops writing to a reader that takes nothing when aborted', async () => {
  const to = pipe();
  const reader = openSync(to.path, constants.O_RDONLY | constants.O_NONBLOCK);
  onTestFinished(() => closeSync(reader));
  expect(await to.fails(await gatedServer(), { signal: AbortSignal.timeout(500) })).toMatchObject({ code: 'ABORTED' });
});
