import { expect, test } from 'vitest';
import { run } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { roundTrip } from './round-trip.js';
import { microsocks, nginx, squid } from './servers.js';

test.each([
  ['HTTP', 'Squid', false, squid, /\/206 .* GET /],
  ['TLS', 'Squid', true, squid, /TCP_TUNNEL\/200/],
  ['HTTP', 'microsocks', false, microsocks, /connected to/],
  ['TLS', 'microsocks', true, microsocks, /connected to/],
])('downloads, is interrupted and resumes %s through %s', async (_, __, tls, startProxy, trace) => {
  const [{ url, trust }, proxy] = [await nginx({ tls, server: 'limit_rate 4m;' }), await startProxy()];
  await roundTrip([url, ...trust, '--proxy', proxy.url]);
  await expect.poll(proxy.log, { timeout: 10_000 }).toMatch(trace);
});

test.each(Object.entries({ squid, microsocks }))('says so when %s refuses the credentials', async (_, startProxy) => {
  const [{ url, log }, proxy] = [await nginx(), await startProxy()];
  const { code, stderr } = await run([url, '--proxy', proxy.url.replace('someone', 'stranger')], scratch());
  expect(code).not.toBe(0);
  expect(stderr).toMatch(/proxy|403/i);
  expect(stderr).not.toContain('secret');
  expect(log()).toBe('');
});
