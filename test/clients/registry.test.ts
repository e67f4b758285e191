import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { digestOf } from '../sources/registry-server.js';
import { named, textOf, user } from '../sources/user.js';
import { daemonFolder, startDaemon } from '../support/daemon.js';
import { closedPort } from '../support/http.js';
import { MiB } from '../support/origin.js';
import { authority } from '../support/tls.js';
import { runAs, tool } from './clients.js';

const FILES = { ...named('docs/card.md', 'a b'), 'weights.bin': textOf(8 * MiB) };
/** The password is `secret`. */
const HTPASSWD = 'me:$2b$04$z.9NjA.Xv2D72Hnesd2vCe3ufHWOfyDSkcSlFr9DUMCvQrRMk3rla';

/** The reference registry. A `guarded` one has TLS and wants a password. */
async function startRegistry(guarded = false) {
  const [dir, port, ca] = [daemonFolder(), await closedPort(), authority()];
  const { cert, key } = ca.issue();
  const config = {
    version: '0.1',
    storage: { filesystem: { rootdirectory: dir } },
    http: { addr: `127.0.0.1:${port}`, tls: guarded ? { certificate: cert, key } : undefined },
    auth: guarded ? { htpasswd: { realm: 'test', path: 'htpasswd' } } : undefined,
  };
  writeFileSync(join(dir, 'htpasswd'), HTPASSWD);
  writeFileSync(join(dir, 'config.yml'), JSON.stringify(config));
  await startDaemon('docker-registry', ['serve', 'config.yml'], { port, dir });
  const me = user({ SSL_CERT_FILE: ca.cacert });
  const oras = (...args: string[]) => runAs(me, tool('oras'), [...args, `--plain-http=${!guarded}`]);
  const skopeo = (...args: string[]) => runAs(me, 'skopeo', ['--insecure-policy', ...args]);
  return { host: `127.0.0.1:${port}`, me, oras, skopeo };
}

test('what oras has pushed is saved as oras pulls it, with the login that oras has stored', async () => {
  const { host, me, oras } = await startRegistry(true);
  for (const [path, body] of Object.entries(FILES)) me.write(path, body);
  expect(await me.fails(3, `oci://${host}/acme/tiny:v1`)).toContain(`docker login ${host}`);
  await oras('login', host, '-u', 'me', '-p', 'secret');
  await oras('push', `${host}/acme/tiny:v1`, ...Object.keys(FILES));
  await oras('pull', `${host}/acme/tiny:v1`, '-o', 'theirs');
  await me.succeeds(`oci://${host}/acme/tiny:v1 -d ours`);
  expect([me.saved('ours'), me.saved('theirs')]).toEqual([FILES, FILES]);
});

test('a folder that oras has packed is saved as an archive that tar reads', async () => {
  const { host, me, oras } = await startRegistry();
  me.write('docs/card.md', 'text');
  await oras('push', `${host}/tiny:v1`, 'docs');
  await me.succeeds(`oci://${host}/tiny:v1`);
  expect(await runAs(me, 'tar', ['-xOf', 'tiny/docs.tar.gz', 'docs/card.md'])).toBe('text');
  await me.succeeds(`oci://${host}/tiny:v1 -d unpacked --extract`);
  expect(Object.values(me.saved('unpacked'))).toEqual(['text']);
});

test.each(['oci', 'v2s2'])(
  'an image that skopeo has pushed as %s becomes a layout that skopeo reads',
  async (format) => {
    const { host, me, skopeo } = await startRegistry();
    const blob = (mediaType: string, content) => {
      const body = Buffer.isBuffer(content) ? content : Buffer.from(JSON.stringify(content));
      me.write(`source/blobs/${digestOf(body).replace(':', '/')}`, body);
      return { mediaType: `application/vnd.oci.image.${mediaType}`, digest: digestOf(body), size: body.length };
    };
    const typed = (kind: string, fields: object) =>
      blob(kind, { schemaVersion: 2, mediaType: `application/vnd.oci.image.${kind}`, ...fields });
    const tar = Buffer.alloc(1024);
    const layer = blob('layer.v1.tar+gzip', gzipSync(tar));
    const manifests = ['amd64', 'arm64', 's390x'].map((architecture) => {
      const platform = { os: 'linux', architecture };
      const config = blob('config.v1+json', { ...platform, rootfs: { type: 'layers', diff_ids: [digestOf(tar)] } });
      return { ...typed('manifest.v1+json', { config, layers: [layer] }), platform };
    });
    me.write('source/oci-layout', '{"imageLayoutVersion":"1.0.0"}');
    me.write(
      'source/index.json',
      JSON.stringify({ schemaVersion: 2, manifests: [typed('index.v1+json', { manifests })] }),
    );
    await skopeo(
      'copy',
      '--all',
      '--format',
      format,
      '--dest-tls-verify=false',
      'oci:source',
      `docker://${host}/image:v1`,
    );

    await me.succeeds(`oci://${host}/image:v1 -d own`);
    await me.succeeds(`oci://${host}/image:v1 -d other --platform linux/s390x`);
    const inspect = async (layout: string) => JSON.parse(await skopeo('inspect', layout));
    expect(await inspect('oci:own:v1')).toMatchObject({ Architecture: process.arch.replace('x64', 'amd64') });
    expect(await inspect('oci:other')).toMatchObject({ Architecture: 's390x', Layers: [layer.digest] });
    await skopeo('copy', 'oci:other:v1', 'dir:copy');
    expect(readFileSync(join(me.home, 'copy', layer.digest.slice(7)))).toEqual(gzipSync(tar));
  },
);
