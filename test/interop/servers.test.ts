import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { run } from '../support/command.js';
import { fetchBytes, resourceAt } from '../support/http.js';
import { bytes, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { download, interrupt, roundTrip } from './round-trip.js';
import { apache, body, caddy, nginx } from './servers.js';

describe.each(Object.entries({ nginx, apache, caddy }))('%s', (_, startServer) => {
  test.each([
    ['HTTP', false, [], 'HTTP/1.1'],
    ['TLS', true, [], 'HTTP/1.1'],
    ['HTTP/2', true, ['--http2'], 'HTTP/2'],
  ])('downloads, is interrupted and resumes over %s', async (_, tls, flags, protocol) => {
    const { url, trust, log } = await startServer({ tls });
    await roundTrip([url, ...trust, ...flags]);
    expect(log()).toContain(protocol);
  });

  test('starts over when the file was replaced between two runs', async () => {
    const { url, write } = await startServer();
    const dir = await interrupt([url]);
    const next = bytes(body.length, 'next');
    write('data.bin', next);
    expect(await download([url], dir, next)).toMatchObject({ resumedBytes: 0 });
  });
});

describe('Apache with mod_auth_digest', () => {
  test('downloads, is interrupted and resumes', async () => {
    const { url } = await apache({ digest: 300 });
    await roundTrip([`${url}?a=it's%20b`, '-u', 'someone:secret']);
  });

  test('renews a nonce that has gone stale', async () => {
    const { url, log } = await apache({ digest: 1 });
    const resource = resourceAt(url, { user: 'someone:secret' });
    await fetchBytes(resource, { start: 0, end: 5 });
    await sleep(1500);
    expect(await fetchBytes(resource, { start: 5, end: 9 })).toEqual(body.subarray(5, 9));
    await vi.waitFor(() => expect(log()).toMatch(/ 206 .* 401 .* 206 /s));
  });

  test('says that a wrong password was refused', async () => {
    const { url } = await apache({ digest: 300 });
    const { code, stderr } = await run([url, '-u', 'someone:wrong'], scratch());
    expect([code, stderr]).toEqual([3, expect.stringContaining('401 Unauthorized')]);
  });
});

describe('nginx', () => {
  test('spreads HTTP/2 over several connections when each is slow', async () => {
    const { url, trust, log } = await nginx({ tls: true, server: 'limit_rate 1m;' });
    await download([url, ...trust, '--http2']);
    expect(new Set(log().match(/(?<=^HTTP\/2.* )\d+$/gm)).size).toBeGreaterThan(1);
  });

  test.each(['', '--limit-rate=6M'])('outlasts the GOAWAY of keepalive_requests 1 %s', async (flag) => {
    const { url, trust, log } = await nginx({ tls: true, server: 'keepalive_requests 1;' });
    await download([url, ...trust, '--http2', '--retries=0', '-x1', ...(flag ? [flag] : [])]);
    await vi.waitFor(() => expect(log().match(/^HTTP\/2/gm)).toHaveLength(1));
  });

  test.each([503, 429, 403])('keeps within a limit_conn that answers %i', async (status) => {
    const { url, log } = await nginx({ server: `limit_conn clients 2; limit_conn_status ${status}; limit_rate 3m;` });
    await roundTrip([url]);
    expect(log()).toContain(` ${status} `);
  });

  test('renews a secure_link that expires', async () => {
    const { url, log } = await nginx({
      server: `
        secure_link $arg_signature,$arg_expires;
        secure_link_md5 "$secure_link_expires$uri key";
        if ($secure_link = "") { return 403; }
        if ($secure_link = "0") { return 410; }
        limit_rate 1m;`,
    });
    const signer = await serve((call) => {
      const expires = Math.floor(Date.now() / 1000) + 1;
      const signature = createHash('md5').update(`${expires}/data.bin key`).digest('base64url');
      call.answer(302, { location: `${url}?signature=${signature}&expires=${expires}` });
    });
    const args = [signer.url, '-x', '2'];
    expect((await download(args, await interrupt(args))).resumedBytes).toBeGreaterThan(0);
    // A file may need no request late enough. A stream with a small window asks again and again.
    const { code, output } = await run([...args, '-o', '-', '--window', '2M', '--limit-rate', '2M'], scratch());
    expect([code, output.equals(body)]).toEqual([0, true]);
    expect(log()).toContain(' 410 ');
  });

  test('finishes from a server whose ranges are turned off', async () => {
    const { url, log } = await nginx({ server: 'max_ranges 0;' });
    await download([url], await interrupt([url]));
    expect(log()).not.toContain(' 206 ');
  });
});
