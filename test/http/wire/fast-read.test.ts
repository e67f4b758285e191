import { createHash } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { bodyOf, never, resourceAt, serveRaw } from '../../support/http.js';
import { bytes, hashOf, KiB, MiB, serve } from '../../support/origin.js';
import { serveTls } from '../../support/tls.js';

const files = Array.from({ length: 6 }, (_, seed) => bytes(3 * MiB + seed, String(seed)));

const framings = {
  'a stated length': (response, file) => response.setHeader('content-length', file.length).end(file),
  'small chunks': (response, file) => {
    for (let at = 0; at < file.length; at += 7001) response.write(file.subarray(at, at + 7001));
    response.end();
  },
  'no framing': (response, file) => response.socket.end(Buffer.concat([Buffer.from('HTTP/1.1 200 OK\r\n\r\n'), file])),
};

const servers = {
  HTTP: async (handler) => ({ url: `${(await serve((call) => handler(call.request, call.response))).base}/` }),
  HTTPS: (handler) => serveTls(handler),
};

describe.each(Object.keys(servers))('over %s', (scheme) => {
  test('the chunks of different connections come in one buffer, uncopied', async () => {
    const open = [];
    const { url, cacert } = await servers[scheme]((_, response) => {
      open.push(response);
      response.setHeader('content-length', files[0].length).flushHeaders();
    });
    const responses = await Promise.all([1, 2].map(() => resourceAt(url, { cacert }).get(undefined, never)));
    const memories = new Set();
    const reading = responses.map((response) => response.read((chunk) => void memories.add(chunk.buffer)));
    for (const response of open) response.end(files[0]);
    await Promise.all(reading);
    expect(memories.size).toBe(1);
  });

  test.each(Object.keys(framings))(
    'bodies with %s stay apart while slow consumers share the buffer',
    async (framing) => {
      const { url, cacert } = await servers[scheme]((request, response) =>
        framings[framing](response, files[request.url.slice(1)]),
      );
      const hashes = files.map(async (_, index) => {
        const resource = resourceAt(url + index, { cacert });
        const results = [];
        for (const delay of [0, 20]) {
          const response = await resource.get(undefined, never);
          if (delay) await sleep(delay);
          const hash = createHash('sha256');
          let count = 0;
          await response.read((chunk) => {
            hash.update(chunk);
            return ++count % (index + 1) === 0 ? nextTurn() : undefined;
          });
          results.push(hash.digest('hex'));
        }
        return results;
      });
      expect(await Promise.all(hashes)).toEqual(files.map((file) => [hashOf(file), hashOf(file)]));
    },
  );
});

test('a head that arrives in parts survives the reads of other sockets in between', async () => {
  const other = resourceAt((await serve(bytes(256 * KiB))).url);
  const url = await serveRaw(async (socket) => {
    for (const part of ['HTTP/1.1 200 OK\r\nETa', 'g: "first', ' half"\r\nContent-Len', 'gth: 4\r\n\r', '\nfi', 'le']) {
      await bodyOf(await other.get(undefined, never));
      socket.write(part);
    }
  });
  const response = await resourceAt(url).get(undefined, never);
  expect(response.headers).toEqual({ etag: '"first half"', 'content-length': '4' });
  expect(String(await bodyOf(response))).toBe('file');
});
