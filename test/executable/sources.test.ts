import { utils, write } from '@e965/xlsx';
import { expect, test } from 'vitest';
import { job } from '../batch/job.js';
import { repositoriesWith } from '../sources/doi-server.js';
import { hubWith } from '../sources/hub-server.js';
import { FILES as INDEXED, plainIndex, site } from '../sources/indexes/site.js';
import { digestOf, registryOf } from '../sources/registry-server.js';
import { bucketWith, signerOf } from '../sources/s3-server.js';
import { named, user } from '../sources/user.js';
import { hashOf, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';

const FILES = named('config.json', 'deep/model.safetensors');

test('hf://', async () => {
  const { user } = await hubWith(FILES);
  await user.succeeds('hf://acme/tiny');
  expect(user.saved('tiny')).toEqual(FILES);
});

test('s3://', async () => {
  const { user } = await bucketWith(FILES);
  await user.succeeds('s3://data/ -d out');
  expect(user.saved('out')).toEqual(FILES);
});

test("s3:// with an SSO login, through AWS's provider", async () => {
  const roleCredentials = { accessKeyId: 'SSO', secretAccessKey: 's', sessionToken: 't', expiration: 3e13 };
  const portal = await serve(({ response }) => response.end(JSON.stringify({ roleCredentials })));
  const { user, origin } = await bucketWith(named('k'), { AWS_ENDPOINT_URL_SSO: portal.base });
  const profile = `sso_start_url = ${portal.base}\nsso_region = x\nsso_account_id = 1\nsso_role_name = r`;
  user.write('.aws/config', `[default]\n${profile}`);
  const login = { accessToken: 'login', expiresAt: '2999-01-01T00:00:00Z' };
  user.write(`.aws/sso/cache/${hashOf(portal.base, 'sha1')}.json`, JSON.stringify(login));
  await user.succeeds('s3://data/k');
  expect(signerOf(origin.calls[0]).key).toBe('SSO');
});

test('oci://', async () => {
  const { user, host, pushFiles } = await registryOf('acme/tiny');
  pushFiles('v1', FILES);
  await user.succeeds(`oci://${host}/acme/tiny:v1`);
  expect(user.saved('tiny')).toEqual(FILES);
});

// The stand-in's host has a port, and Windows allows no colon in a folder's name.
posixTest('ollama://', async () => {
  const { user, host, pushModel } = Object.assign(await registryOf('library/tiny'), { wantsToken: false });
  pushModel('3b', { model: 'weights' });
  await user.succeeds(`ollama://${host}/library/tiny:3b`, { OLLAMA_MODELS: 'store' });
  expect(user.saved('store')).toMatchObject({ [`blobs/${digestOf('weights').replace(':', '-')}`]: 'weights' });
});

test('doi:', async () => {
  const { user } = await repositoriesWith(FILES);
  await user.succeeds('doi:10.5281/zenodo.11 -d out');
  expect(user.saved('out')).toEqual(FILES);
});

test("a server's folder index", async () => {
  const [origin, somebody] = [await site((path) => plainIndex(path)), user()];
  await somebody.succeeds(`-r ${origin.base}/pub/`);
  expect(Object.keys(somebody.saved('pub')).sort()).toEqual(INDEXED);
});

const LISTS: Record<string, (url: string) => string | Buffer> = {
  aria2: (url) => `${url}\n  out=saved\n`,
  CSV: (url) => `url,output\n"${url}","saved"\n`,
  JSON: (url) => JSON.stringify([{ url, output: 'saved' }]),
  script: (url) => `#!/bin/sh\ncurl -o saved ${url}\n`,
  Metalink: (url) =>
    `<metalink xmlns="urn:ietf:params:xml:ns:metalink"><file name="saved"><url>${url}</url></file></metalink>`,
  workbook: (url) => {
    const book = utils.book_new(utils.json_to_sheet([{ url, output: 'saved' }]));
    return write(book, { type: 'buffer', bookType: 'xlsx', compression: true });
  },
};

test.each(Object.keys(LISTS))('a list: %s', async (format) => {
  const [{ origin }, somebody] = [await job(), user()];
  somebody.write('list', LISTS[format](`${origin.base}/a`));
  await somebody.succeeds('-i list -d out');
  expect(somebody.saved('out')).toEqual({ saved: '/a' });
});
