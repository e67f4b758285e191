import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { run } from '../support/command.js';
import { withoutKoffi } from '../support/koffi.js';
import { bytes, KiB } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';

const PART = bytes(64 * KiB);
const PARTS = 40;

/** What `-v` says of the link, for a file that takes two seconds. */
async function estimates(env = {}) {
  const { url, cacert } = await serveTls(async (_, response) => {
    response.setHeader('content-length', PARTS * PART.length);
    for (let part = 0; part < PARTS; part++) await sleep(50, response.write(PART));
    response.end();
  });
  const { code, stderr } = await run(['-v', '-x', '1', '--cacert', cacert, '-o', 'file', url], scratch(), env);
  expect(code).toBe(0);
  return stderr.match(/Link: .*/g) ?? [];
}

// This notices when Node stops handing out a socket's descriptor.
test.runIf(process.platform === 'linux')("on Linux, the estimate comes from the kernel's counters", async () => {
  expect((await estimates()).at(-1)).toMatch(
    /^Link: [\d.]+ of [\d.]+ Mbit\/s on 1 connection, round trip \d+ ms, queue/,
  );
});

test('without them, it goes by the bytes that are read', async () => {
  expect((await estimates(withoutKoffi())).at(-1)).toMatch(/going by the bytes read/);
});

test('-v says where each further request starts, and why', async () => {
  const { url, cacert } = await serveTls(({ headers }, response) => {
    const start = Number(/\d+/.exec(headers.range));
    response.writeHead(206, { etag: '"1"', 'content-range': `bytes ${start}-${PART.length - 1}/${PART.length}` });
    if (start > 0) response.end(PART.subarray(start));
    else response.write(PART.subarray(0, 1000), () => response.socket.end());
  });
  const { code, stderr } = await run(['-v', '--cacert', cacert, '-o', 'file', url], scratch());
  expect(code).toBe(0);
  expect(stderr).toContain('Starting a request at byte 1000, as one of 1 wanted.');
});
