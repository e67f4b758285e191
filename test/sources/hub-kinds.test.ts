import { expect, test } from 'vitest';
import { hashOf, serve } from '../support/origin.js';
import { hubWith, json } from './hub-server.js';
import { named, user } from './user.js';

const FILES = named('a.json', 'b/c.json', 'd', 'e');
const TOKEN_FILE = '.cache/huggingface/token';

test('a kernel is a repository of its own kind', async () => {
  const hub = await hubWith(FILES, { repo: 'kernels/acme/tiny' });
  await hub.user.succeeds('hf://kernels/acme/tiny');
  expect(hub.user.saved('tiny')).toEqual(FILES);
});

test('a bucket has no revisions, is listed by whole folders, and its changes are noticed', async () => {
  const files = named('runs/1/log', 'runs/2', 'runs-old/1');
  const hub = await serve((call) => {
    const [, verb, escaped] = /^\/(?:api\/)?buckets\/acme\/b\/(tree|resolve)\/?([^?]*)/.exec(call.path);
    const path = decodeURIComponent(escaped);
    if (verb === 'resolve') {
      return files[path]
        ? call.file(Buffer.from(files[path]), { headers: { etag: `"${hashOf(files[path])}"` } })
        : call.answer(404);
    }
    const inside = Object.entries(files).filter(([name]) => name.startsWith(path));
    json(
      call,
      inside.map(([name, body]) => ({ type: 'file', path: name, size: body.length, xetHash: hashOf(body) })),
    );
  });
  const { succeeds, fails, saved } = user({ HF_ENDPOINT: hub.base });
  await succeeds('hf://buckets/acme/b/runs');
  files['runs/2'] = 'RUNS/2';
  await succeeds('hf://buckets/acme/b/runs/ --if-exists update');
  expect(saved('runs')).toEqual({ '1/log': 'runs/1/log', 2: 'RUNS/2' });
  expect(await fails(2, 'hf://buckets/acme/b@main')).toContain('no revisions');
  expect(await fails(2, 'hf://buckets/acme/b --hf-cache')).toContain('no buckets');
});

test('a token that is replaced during the run is read again', async () => {
  const hub = Object.assign(await hubWith(FILES), { access: 'private' });
  hub.user.write(TOKEN_FILE, hub.token);
  hub.intercept = () => {
    if (hub.resolved.length !== 2) return;
    hub.token = 'hf_secondToken0123456789';
    hub.user.write(TOKEN_FILE, hub.token);
  };
  await hub.user.succeeds('hf://acme/tiny -j 1');
  expect(hub.user.saved('tiny')).toEqual(FILES);
});

test('an expired token does not keep a public repository out of reach', async () => {
  const hub = await hubWith(FILES);
  hub.user.write(TOKEN_FILE, 'hf_expired0123456789');
  hub.intercept = (call) => call.request.headers.authorization && !call.answer(401);
  const { stderr } = await hub.user.succeeds('hf://acme/tiny');
  expect([hub.user.saved('tiny'), stderr.match(/hf auth whoami/g)?.length]).toEqual([FILES, 1]);
});

test.each(['gated', 'private'] as const)('an expired token is named as the cause for a %s one', async (access) => {
  const hub = Object.assign(await hubWith(FILES), { access });
  hub.user.write(TOKEN_FILE, 'hf_expired0123456789');
  const headers = { 'x-error-code': 'RepoNotFound', 'x-error-message': 'Invalid credentials in Authorization header' };
  hub.intercept = (call) => call.request.headers.authorization && !call.answer(401, headers);
  const [{ error }] = await hub.user.downloads('hf://acme/tiny/').catch((error) => [{ error }]);
  expect(error).toMatchObject({ about: 'credentials', hint: expect.stringContaining('hf auth whoami') });
});
