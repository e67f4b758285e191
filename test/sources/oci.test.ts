import { chmodSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findDockerLogin } from '../../src/sources/registry/docker-login.js';
import { chooseManifest } from '../../src/sources/registry/platform.js';
import { KiB } from '../support/origin.js';
import { digestOf, registryOf } from './registry-server.js';
import { doneIn, named, textOf, user } from './user.js';

const FILES = { ...named('docs/card.md', 'a b', 'c'), empty: '', 'weights.bin': textOf(600 * KiB) };
const IMAGE_CONFIG = 'application/vnd.oci.image.config.v1+json';

async function artifact(files: Record<string, string> = FILES) {
  const registry = await registryOf('acme/tiny');
  const { digest } = registry.pushFiles('v1', files);
  const name = `oci://${registry.host}/acme/tiny`;
  return Object.assign(registry, { digest, name, address: `${name}:v1` });
}

describe('an artifact', () => {
  test('is saved under its titles, verified, with one token that no CDN sees', async () => {
    const { user, address, cdn, realm } = await artifact();
    const done = doneIn(await user.events(address));
    expect([user.saved('tiny'), done.map(({ verified }) => verified)]).toEqual([FILES, Array(5).fill(true)]);
    expect(realm.calls).toHaveLength(1);
    expect(cdn.calls.filter(({ request }) => request.headers.authorization)).toEqual([]);
  });

  test('gives one file, one folder, or what a pattern chooses, by tag or by digest', async () => {
    const { user, address, name, digest } = await artifact();
    expect((await user.succeeds(`${address}/docs/card.md -o -`)).stdout).toBe('docs/card.md');
    await user.succeeds(`${name}@${digest}/docs`);
    await user.succeeds(`${address} --include c`);
    expect(user.saved()).toMatchObject({ 'docs/card.md': 'docs/card.md', 'tiny/c': 'c' });
    expect(Object.keys(user.saved('tiny'))).toEqual(['c']);
    expect(await user.fails(3, `${address}/none`)).toContain('has no file "none"');
  });

  test('keeps to its digest when the tag moves, and is then updated by what has changed', async () => {
    const registry = await artifact();
    const next = { ...FILES, c: 'changed' };
    registry.intercept = (call) => call.path.includes('/blobs/') && !registry.pushFiles('v1', next);
    await registry.user.succeeds(`${registry.address} -j 1`);
    expect(registry.user.saved('tiny')).toEqual(FILES);
    registry.cdn.calls.length = 0;
    await registry.user.succeeds(`${registry.address} --if-exists update`);
    expect([registry.user.saved('tiny'), registry.cdn.calls.length]).toEqual([next, 1]);
  });

  test('is not published with a damaged blob, and its failures can be fetched by their addresses', async () => {
    const registry = Object.assign(await artifact(named('a')), { spoil: () => Buffer.from('A') });
    await registry.user.fails(8, `${registry.address} --failed failed`);
    await registry.user.fails(5, `${registry.address}/a`);
    expect([registry.user.saved().a, registry.user.saved('tiny').a]).toEqual([undefined, undefined]);
    registry.spoil = (body) => body;
    await registry.user.succeeds('-i failed -d tiny');
    expect(registry.user.saved('tiny')).toEqual(named('a'));
  });

  test('is refused if its manifest is not the one that the digest names', async () => {
    const { user, name, digest, manifests } = await artifact();
    manifests.set(digest, `${manifests.get(digest)} `);
    expect(await user.fails(5, `${name}@${digest}`)).toContain(`a manifest that is not ${digest}`);
  });

  test('has no title and no digest that leads out of the folder', async () => {
    const registry = await artifact(named('../up', '/root', 'ok'));
    await registry.user.fails(8, `${registry.address} -d in/side`);
    expect(readdirSync(join(registry.user.home, 'in'))).toEqual(['side']);
    expect(registry.user.saved('in/side')).toEqual({ root: '/root', ok: 'ok' });
    registry.push('v1', { layers: [{ digest: 'sha256:../../up', size: 1 }] });
    expect(await registry.user.isRefused(`${registry.address}/`)).toContain('other than a manifest');
  });

  test('says which layers are left out, packed or of the same title', async () => {
    const registry = await artifact();
    const folder = { 'org.opencontainers.image.title': 'dir', 'io.deis.oras.content.unpack': 'true' };
    registry.pushFiles('v1', named('a'), [
      registry.blob('bare'),
      registry.blob('tar', undefined, folder),
      registry.titled('a', 'other'),
    ]);
    const { stderr } = await registry.user.succeeds(registry.address);
    expect(stderr).toMatch(/has no title.*comes packed.*Two layers/s);
    expect(registry.user.saved('tiny')).toEqual({
      a: 'a',
      'dir.tar.gz': 'tar',
      [`a-${digestOf('other').slice(7, 19)}`]: 'other',
    });
  });

  test.each([
    'oci://alpine',
    'oci://alpine:3.20',
    'oci://localhost:1/Acme/x:v1',
    'oci://localhost:1/a/../b',
    'oci://localhost:1/a/B',
    'oci://localhost:1/a@sha256:12',
  ])('cannot be at %s', async (address) => {
    expect(await user().isRefused(address)).toContain('is not of the form oci://HOST/NAME');
  });
});

describe('an image', () => {
  async function image() {
    const registry = await artifact();
    const manifests = ['amd64', 'arm64', 's390x'].map((architecture) => {
      const platform = { os: 'linux', architecture };
      const config = registry.blob(JSON.stringify(platform), IMAGE_CONFIG);
      return { ...registry.push(architecture, { config, layers: [registry.blob(architecture)] }), platform };
    });
    registry.push('v1', { manifests }, 'application/vnd.oci.image.index.v1+json');
    return registry;
  }

  test('is saved as a layout, for the platform that is asked for, and kept by the next run', async () => {
    const { user, address, manifests } = await image();
    await user.succeeds(`${address} --platform linux/s390x`);
    const { 'index.json': index, 'oci-layout': layout, ...blobs } = user.saved('tiny');
    expect(JSON.parse(layout)).toEqual({ imageLayoutVersion: '1.0.0' });
    expect(JSON.parse(index).manifests).toMatchObject([
      { digest: digestOf(manifests.get('s390x')), annotations: { 'org.opencontainers.image.ref.name': 'v1' } },
    ]);
    const bodies = ['s390x', manifests.get('s390x'), '{"os":"linux","architecture":"s390x"}'];
    expect(blobs).toEqual(
      Object.fromEntries(bodies.map((body) => [`blobs/${digestOf(body).replace(':', '/')}`, body])),
    );
    expect((await user.events(`${address} --platform linux/s390x`)).at(-1)).toMatchObject({ kept: 5 });
    expect((await user.succeeds(`${address}/index.json --platform linux/s390x -o -`)).stdout).toBe(index);
  });

  test('names its platforms when it lacks the wanted one', async () => {
    const { user, address, name } = await image();
    expect(await user.fails(2, `${address} --platform linux/mips`)).toContain('linux/amd64, linux/arm64, linux/s390x');
    expect(await user.fails(2, `${name}:arm64 --platform linux/amd64`)).toContain('It has linux/arm64.');
    expect(await user.fails(2, `${address} --platform arm64`)).toContain('OS/ARCHITECTURE');
  });

  test.each([
    ['linux/amd64', 'amd64'],
    ['linux/x86_64/v3', 'amd64/v3'],
    ['linux/arm', 'arm/v7'],
    ['linux/arm/v6', 'arm/v6'],
    ['Linux/aarch64/v8', 'arm64'],
  ])('for %s is %s', (wanted, expected) => {
    const manifests = ['amd64/v3', 'amd64', 'arm/v6', 'arm/v7', 'arm64'].map((digest) => {
      const [architecture, variant] = digest.split('/');
      return { digest, size: 1, platform: { os: 'linux', architecture, variant } };
    });
    expect(chooseManifest(manifests, wanted).digest).toBe(expected);
  });
});

describe('a token', () => {
  test('is replaced when it is refused in mid-run', async () => {
    const registry = await artifact();
    registry.deliver = (call, body) => {
      registry.revoked = registry.issued;
      call.file(body);
    };
    await registry.user.succeeds(`${registry.address} -j 1`);
    expect([registry.user.saved('tiny'), registry.issued > 3]).toEqual([FILES, true]);
  });

  test('is renewed before it expires', async () => {
    const registry = Object.assign(await artifact(named('a', 'b')), { life: 0.2 });
    registry.deliver = (call, body) => setTimeout(() => call.file(body), 300);
    await registry.user.succeeds(`${registry.address} -j 1`);
    const tokens = registry.origin.calls
      .filter(({ path }) => path.includes('/blobs/'))
      .map(({ request }) => request.headers.authorization);
    expect(new Set(tokens).size).toBe(2);
  });
});

describe('a login', () => {
  const LOGIN = 'me:pässword:0123456789';
  const auth = Buffer.from(LOGIN).toString('base64');
  const guarded = async (login = atob(auth)) => Object.assign(await artifact(named('a')), { login });

  test.each([
    ['auth', (host) => ({ auths: { [host]: { auth } } })],
    [
      'a name and a password, under a URL',
      (host) => ({ auths: { [`https://${host}/v1/`]: { username: 'me', password: LOGIN.slice(3) } } }),
    ],
  ])("comes from Docker's config, as %s, and goes to the token service alone", async (_, configFor) => {
    const { user, address, host, origin, cdn, realm } = await guarded();
    user.write('.docker/config.json', `\ufeff${JSON.stringify(configFor(host), null, 1).replaceAll('\n', '\r\n')}`);
    const { stderr } = await user.succeeds([address, '-v', '-H', 'X-Key: for-the-registry']);
    const sent = JSON.stringify([...origin.calls, ...cdn.calls].map(({ request }) => request.headers));
    expect(sent + stderr + JSON.stringify(user.saved('tiny/.rangefetch'))).not.toContain(auth);
    expect([stderr.includes('token-number'), realm.calls[0].request.headers['x-key']]).toEqual([false, undefined]);
  });

  test('may be an identity token, or be given with -u', async () => {
    const registry = await guarded('identity-0123456789');
    const { user, address, host } = registry;
    user.write('d/config.json', JSON.stringify({ auths: { [host]: { auth, identitytoken: registry.login } } }));
    await user.succeeds(`${address} -d a`, { DOCKER_CONFIG: 'd' });
    registry.login = 'me:secret';
    await user.succeeds(`${address} -d b -u me:secret`);
    await user.succeeds(`${address} -d c -u me:secret`, { DOCKER_CONFIG: 'd' });
    expect([user.saved('a'), user.saved('b'), user.saved('c')]).toEqual(Array(3).fill(named('a')));
  });

  test('may be a token for the registry itself', async () => {
    const { user, address, host, realm } = await guarded();
    user.write('.docker/config.json', JSON.stringify({ auths: { [host]: { registrytoken: 'token-number-7' } } }));
    await user.succeeds(address);
    expect([user.saved('tiny'), realm.calls]).toEqual([named('a'), []]);
  });

  test.skipIf(process.platform === 'win32')("comes from the registry's own helper before the general one", async () => {
    const { user, address, host } = await guarded();
    const answer = JSON.stringify({ Username: 'me', Secret: LOGIN.slice(3) });
    user.write('bin/docker-credential-own', `#!/bin/sh\n[ "$1 $(cat)" = "get ${host}" ] && echo '${answer}'`);
    chmodSync(join(user.home, 'bin/docker-credential-own'), 0o755);
    user.write('.docker/config.json', JSON.stringify({ credsStore: 'absent', credHelpers: { [host]: 'own' } }));
    await user.succeeds(address, { PATH: join(user.home, 'bin') + delimiter + process.env.PATH });
    expect(user.saved('tiny')).toEqual(named('a'));
  });

  test.each([
    ['{}', 'is private.*docker login'],
    [`{"auths": {"HOST": {"auth": "${auth}"},}}`, 'config.json is not a JSON object'],
    ['{"auths": {"HOST": {"auth": "bWU6d3Jvbmc="}}}', 'Your login was refused'],
    ['{"credsStore": "absent"}', '"docker-credential-absent" is not installed'],
    ['{"credsStore": "../x"}', "is not a program's name"],
  ])('that cannot be had from %s is explained', async (config, advice) => {
    const { user, address, host } = await guarded();
    user.write('.docker/config.json', config.replace('HOST', host));
    const said = await user.fails(3, address);
    expect([new RegExp(advice, 's').test(said), said.includes(auth)], said).toEqual([true, false]);
  });

  test('that cannot be had does not keep a public repository out of reach', async () => {
    const { user, address } = await artifact(named('a'));
    user.write('.docker/config.json', '{"credsStore": "absent"}');
    await user.succeeds(address);
    expect(user.saved('tiny')).toEqual(named('a'));
  });

  test("for Docker Hub is found under that service's old name", async () => {
    const { write, home } = user();
    write('config.json', JSON.stringify({ auths: { 'https://index.docker.io/v1/': { auth } } }));
    expect(await findDockerLogin({ DOCKER_CONFIG: home }, 'registry-1.docker.io')).toEqual({ basic: `Basic ${auth}` });
    expect(await findDockerLogin({ DOCKER_CONFIG: home }, 'docker.io.test')).toBeUndefined();
  });
});
