import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { afterEach, expect, test, vi } from 'vitest';
import { readAuthorities } from '../../../src/http/connect/authorities.js';
import { clientWith, failureOf, fetchText, fileWith } from '../../support/http.js';
import { scratch } from '../../support/scratch.js';
import { authority, serveTls } from '../../support/tls.js';

const hello = (_, response) => response.end('hello');

afterEach(() => vi.unstubAllEnvs());

test('trusts the authorities of all variables at once, also for connections that start together', async () => {
  const cas = [authority(), authority(), authority(), authority()];
  const folder = scratch();
  mkdirSync(join(folder, 'nested'));
  writeFileSync(join(folder, 'company.crt'), cas[0].pem);
  vi.stubEnv('SSL_CERT_DIR', [join(folder, 'missing'), folder].join(delimiter));
  vi.stubEnv('SSL_CERT_FILE', fileWith(`-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n${cas[1].pem}`));
  vi.stubEnv('CURL_CA_BUNDLE', cas[2].cacert);
  vi.stubEnv('NODE_EXTRA_CA_CERTS', cas[3].cacert);
  const servers = await Promise.all(cas.map((ca) => serveTls(hello, ca)));
  const client = clientWith();
  expect(await Promise.all(servers.map(({ url }) => fetchText(url, {}, client)))).toEqual(Array(4).fill('hello'));
});

test("keeps Node's authorities", async () => {
  expect((await readAuthorities({})).certificates).toEqual(expect.arrayContaining([...rootCertificates]));
});

test('still checks the name, and presents the client certificate', async () => {
  const ca = authority();
  vi.stubEnv('SSL_CERT_FILE', ca.cacert);
  const strict = await serveTls(hello, ca, { ca: ca.pem, requestCert: true, rejectUnauthorized: true });
  const { cert, key } = ca.issue();
  expect(await fetchText(strict.url, { cert, key })).toBe('hello');
  const misnamed = await serveTls(hello, ca, ca.issue('DNS:other.test').pem);
  expect(await failureOf(fetchText(misnamed.url))).toMatchObject({ cause: { code: 'ERR_TLS_CERT_ALTNAME_INVALID' } });
});

test('cacert leaves no other authority trusted', async () => {
  const { url, cacert } = await serveTls(hello);
  vi.stubEnv('SSL_CERT_FILE', cacert);
  expect(await failureOf(fetchText(url, { cacert: authority().cacert }))).toMatchObject({ code: 'TLS' });
});

test('a variable that leads nowhere is named when a certificate is rejected', async () => {
  vi.stubEnv('NODE_EXTRA_CA_CERTS', '');
  vi.stubEnv('SSL_CERT_FILE', join(scratch(), 'missing.pem'));
  const error = await failureOf(fetchText((await serveTls(hello)).url));
  expect(error).toMatchObject({ code: 'TLS', hint: expect.stringMatching(/^SSL_CERT_FILE is set.*--cacert/) });
});

test('a missing intermediate is named, and can be given in place of the root', async () => {
  const root = authority();
  const middle = authority(root);
  const { url } = await serveTls(hello, middle);
  expect((await failureOf(fetchText(url, { cacert: root.cacert }))).hint).toContain('intermediate');
  expect(await fetchText(url, { cacert: middle.cacert })).toBe('hello');

  const { cert, key } = middle.issue().pem;
  const whole = await serveTls(hello, middle, { cert: cert + middle.pem, key });
  expect(await fetchText(whole.url, { cacert: middle.cacert })).toBe('hello');
  expect((await failureOf(fetchText(whole.url))).hint).not.toContain('intermediate');
});
