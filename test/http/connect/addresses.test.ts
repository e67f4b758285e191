import dns from 'node:dns/promises';
import { createServer } from 'node:http';
import { syncBuiltinESMExports } from 'node:module';
import { isIP } from 'node:net';
import { beforeEach, expect, type MockInstance, test, vi } from 'vitest';
import { Addresses } from '../../../src/http/connect/addresses.js';
import { closedPort, failureOf, fetchBytes, fetchText, listen, resourceAt } from '../../support/http.js';
import { twoHostsTest } from '../../support/platform.js';

let lookup: MockInstance;
beforeEach(() => {
  lookup = vi.spyOn(dns, 'lookup');
  syncBuiltinESMExports();
  return () => {
    lookup.mockRestore();
    syncBuiltinESMExports();
  };
});

const resolveTo = (...addresses) =>
  lookup.mockResolvedValue(addresses.map((address) => ({ address, family: isIP(address) })));
const failLookups = () => lookup.mockRejectedValue(Object.assign(new Error('no such name'), { code: 'ENOTFOUND' }));

/** Servers on one port of several addresses, which answer with their address and close the connection. */
async function serveOn(addresses: string[], port = 0) {
  for (const address of addresses) {
    const server = createServer((_, response) => response.setHeader('connection', 'close').end(address));
    port = await listen(server, address, port);
  }
  return `http://files.test:${port}/`;
}

twoHostsTest('one lookup serves many connections, spread over the addresses that work', async () => {
  resolveTo('127.0.0.3', '127.0.0.1', '127.0.0.2');
  const resource = resourceAt(await serveOn(['127.0.0.1', '127.0.0.2']));
  const answers = await Promise.all(Array.from({ length: 6 }, () => fetchBytes(resource)));
  expect(new Set(answers.map(String))).toEqual(new Set(['127.0.0.1', '127.0.0.2']));
  expect(lookup).toHaveBeenCalledOnce();
});

test('falls back from IPv6 to IPv4, unless told to use one family', async () => {
  resolveTo('::1', '127.0.0.1');
  const url = await serveOn(['127.0.0.1']);
  expect([await fetchText(url), await fetchText(url, { ipv4: true })]).toEqual(['127.0.0.1', '127.0.0.1']);
  expect(await failureOf(fetchText(url, { ipv6: true }))).toMatchObject({ code: 'NETWORK', cause: { address: '::1' } });
  resolveTo('127.0.0.1');
  expect((await failureOf(fetchText(url, { ipv6: true }))).message).toBe('files.test has no IPv6 address.');
});

test('a name that never resolved fails for good', async () => {
  failLookups();
  expect(await failureOf(fetchText('http://files.test/'))).toMatchObject({
    code: 'NETWORK',
    transient: false,
    message: expect.stringContaining('files.test'),
    cause: { code: 'ENOTFOUND' },
  });
});

twoHostsTest('a name that stops resolving is an outage, which ends when the host is found again', async () => {
  const port = await closedPort();
  const resource = resourceAt(`http://files.test:${port}/`);
  resolveTo('127.0.0.1');
  await failureOf(fetchBytes(resource));
  failLookups();
  expect(await failureOf(fetchBytes(resource))).toMatchObject({ code: 'NETWORK', transient: true });
  resolveTo('127.0.0.2');
  await serveOn(['127.0.0.2'], port);
  expect(String(await fetchBytes(resource))).toBe('127.0.0.2');
});

test('one family takes turns to lead, the other comes second, and failed addresses last', () => {
  const addresses = new Addresses(['fd00::1', 'fd00::2', 'fd00::3', '127.0.0.1', '127.0.0.2']);
  addresses.report('fd00::2', false);
  expect(addresses.nextOrder()).toEqual(['fd00::1', '127.0.0.1', 'fd00::3', '127.0.0.2', 'fd00::2']);
  expect(addresses.nextOrder()).toEqual(['fd00::3', '127.0.0.1', 'fd00::1', '127.0.0.2', 'fd00::2']);
});
