import { describe, expect, test, vi } from 'vitest';
import { parseRepoPath } from '../../src/sources/hub/repo-path.js';
import { Address } from '../../src/url/address.js';
import { hashOf, KiB, MiB, serve } from '../support/origin.js';
import { gitHash, hubWith, json, refuse } from './hub-server.js';
import { doneIn, named, textOf } from './user.js';

const MODEL = {
  ...named('.gitattributes', 'config.json', 'onnx/config.json', 'onnx/q4 +#?%é.onnx'),
  '__init__.py': '',
  'model.safetensors': textOf(600 * KiB),
};
const LARGE = { 'model.safetensors': textOf(3 * MiB) };
const isTree = (call) => call.path.includes('/tree/');
const tokensAt = ({ calls }) => [...new Set(calls.map(({ request }) => request.headers.authorization))];

describe('an address', () => {
  test.each([
    ['hf://acme/tiny', 'models', 'main', ''],
    ['hf://models/acme/tiny/a/b', 'models', 'main', 'a/b'],
    ['hf://datasets/acme/tiny@v2/train/', 'datasets', 'v2', 'train/'],
    ['hf://spaces/acme/tiny@dev%2Fnew/app.py', 'spaces', 'dev/new', 'app.py'],
    ['hf://acme/tiny@refs/pr/7/a', 'models', 'refs/pr/7', 'a'],
    ['hf://datasets/acme/tiny@refs/convert/parquet', 'datasets', 'refs/convert/parquet', ''],
    ['hf://acme/tiny/a@b%20c', 'models', 'main', 'a@b%20c'],
  ])('%s is read', (text, type, revision, path) => {
    expect(parseRepoPath(new Address(text))).toEqual({ type, id: 'acme/tiny', revision, path });
  });

  test.each([
    'hf://gpt2',
    'hf://datasets/squad',
    'hf://acme/tiny@',
    'hf://acme/tiny/../other',
    'hf://acme/tiny@%2E%2E',
  ])('%s is refused', (text) => expect(() => parseRepoPath(new Address(text))).toThrow('does not name a repository'));
});

describe('a repository', () => {
  test('goes into a folder of its name, every file verified, with one resolve for each', async () => {
    const { user, resolved } = await hubWith(MODEL);
    const done = doneIn(await user.events('hf://acme/tiny'));
    expect(user.saved('tiny')).toEqual(MODEL);
    expect(done.map(({ verified }) => verified)).toEqual(Array(6).fill(true));
    expect(done.map(({ checksum }) => checksum)).toContain(`git-blob-11:${gitHash('config.json')}`);
    expect(resolved.splice(0).sort()).toEqual(Object.keys(MODEL).sort());

    await user.succeeds('hf://acme/tiny');
    await user.succeeds('verify tiny');
    expect(resolved).toEqual([]);
  });

  test.each([
    ['datasets/acme/tiny', 'v2', '@v2/onnx/'],
    ['spaces/acme/tiny', 'refs/pr/3', '@refs/pr/3/onnx'],
    ['acme/tiny', 'dev/new', '@dev%2Fnew/onnx'],
  ])('gives one folder of %s at %s', async (repo, branch, rest) => {
    const { user } = await hubWith(MODEL, { repo, branch });
    await user.succeeds(`hf://${repo}${rest}`);
    expect(user.saved('onnx')).toEqual({ 'config.json': 'onnx/config.json', 'q4 +#?%é.onnx': 'onnx/q4 +#?%é.onnx' });
  });

  test('keeps to one commit when there is a push in mid-run', async () => {
    const hub = await hubWith(MODEL);
    hub.intercept = (call) => isTree(call) && hub.push({ 'config.json': 'pushed' });
    await hub.user.succeeds('hf://acme/tiny');
    expect(hub.user.saved('tiny')).toEqual(MODEL);
  });

  test('after a push, is brought up to date by fetching only what changed', async () => {
    const { user, push, resolved } = await hubWith(MODEL);
    await user.succeeds('hf://acme/tiny');
    const next = { ...MODEL, 'config.json': 'CONFIG.JSON', 'new.txt': 'new' };
    push(next);
    expect(await user.fails(8, 'hf://acme/tiny --exclude new.txt')).toContain('--if-exists');
    expect(user.saved('tiny')).toEqual(MODEL);
    resolved.length = 0;
    await user.succeeds('hf://acme/tiny --if-exists update');
    expect([user.saved('tiny'), resolved.sort()]).toEqual([next, ['config.json', 'new.txt']]);
  });

  test.each(['config.json', 'model.safetensors'])('does not publish a damaged %s, listed or alone', async (path) => {
    const hub = await hubWith(MODEL);
    hub.spoil = (body) => `!${body.slice(1)}`;
    await hub.user.fails(8, `hf://acme/tiny --include ${path}`);
    await hub.user.fails(5, `hf://acme/tiny/${path} -d tiny`);
    expect(hub.user.saved('tiny')).not.toHaveProperty([path]);
  });

  test('takes a masked hash for none, and verifies by the answer to the resolve', async () => {
    const hub = await hubWith(LARGE);
    const { describe } = hub;
    hub.describe = (path, body) => ({ ...describe(path, body), lfs: { oid: '*'.repeat(64) } });
    expect(doneIn(await hub.user.events('hf://acme/tiny'))).toMatchObject([{ verifiedBy: 'X-Linked-Etag' }]);
  });

  test('follows a repository that was renamed', async () => {
    const hub = await hubWith(MODEL);
    hub.access = 'private';
    hub.intercept = (call) =>
      call.path.includes('/old/') && !call.answer(307, { location: call.path.replace('/old/', '/acme/') });
    await hub.user.succeeds('hf://old/tiny', { HF_TOKEN: hub.token });
    expect(hub.user.saved('tiny')).toEqual(MODEL);
  });
});

describe('one file', () => {
  test('is saved, renamed or streamed like any URL, without a listing', async () => {
    const { user, origin } = await hubWith(MODEL);
    expect(doneIn(await user.events('hf://acme/tiny/onnx/config.json'))).toMatchObject([{ verifiedBy: 'ETag' }]);
    await user.succeeds('hf://acme/tiny/model.safetensors -o weights');
    expect(user.saved()).toEqual({ 'config.json': 'onnx/config.json', weights: MODEL['model.safetensors'] });
    expect((await user.succeeds('hf://acme/tiny/config.json -o -')).stdout).toBe('config.json');
    expect(origin.calls.filter(({ path }) => path.startsWith('/api/'))).toEqual([]);
  });

  test('is found on a later page of its folder by a dry run', async () => {
    const { user } = await hubWith(MODEL);
    const [planned] = await user.events('hf://acme/tiny/model.safetensors --dry-run');
    expect(planned).toMatchObject({ path: `${user.home}/model.safetensors`, size: 600 * KiB });
  });

  test('takes one resolve, however many ranges follow', async () => {
    const hub = await hubWith(LARGE);
    hub.deliver = (call, body, quirks) => call.file(body, { ...quirks, resetAfter: MiB });
    await hub.user.succeeds('hf://acme/tiny/model.safetensors');
    expect(hashOf(hub.user.saved()['model.safetensors'])).toBe(hashOf(LARGE['model.safetensors']));
    expect([hub.resolved.length, hub.cdn.calls.length > 2]).toEqual([1, true]);
  });

  test('renews a link that has expired, in the same commit', async () => {
    const hub = await hubWith(LARGE);
    hub.deliver = (call, body, quirks) => {
      hub.expiredUpTo = 1;
      hub.push({ 'model.safetensors': 'pushed' });
      return call.file(body, { ...quirks, resetAfter: MiB });
    };
    await hub.user.succeeds('hf://acme/tiny/model.safetensors');
    expect(hashOf(hub.user.saved()['model.safetensors'])).toBe(hashOf(LARGE['model.safetensors']));
    expect(hub.resolved).toHaveLength(2);
  });

  test('is fetched in bounded ranges from a CDN that refuses an open one', async () => {
    const hub = await hubWith(LARGE);
    hub.deliver = (call, body, quirks) => (call.range?.end < Infinity ? call.file(body, quirks) : call.answer(400));
    expect(doneIn(await hub.user.events('hf://acme/tiny'))).toMatchObject([{ verified: true }]);
    expect(hub.resolved).toHaveLength(1);
  });

  test('resumes after a kill, also when another file has been pushed since', async () => {
    const hub = await hubWith(LARGE);
    const { deliver, user } = hub;
    hub.deliver = (call, body, quirks) => call.file(body, { ...quirks, silentAfter: call.range.start ? 0 : MiB });
    const first = user.begin('hf://acme/tiny');
    await vi.waitUntil(async () => /"bytes":\d{7}/.test((await user.begin('status tiny --json').ended).stdout), 30_000);
    first.child.kill('SIGKILL');
    await first.ended;
    hub.deliver = deliver;
    hub.push({ ...LARGE, 'README.md': 'new' });
    const done = doneIn(await user.events('hf://acme/tiny --include *.safetensors'));
    expect(done).toMatchObject([{ verified: true, resumedBytes: MiB }]);
  });
});

describe('the token', () => {
  test.each([
    ['HF_TOKEN', { HF_TOKEN: 'right', HUGGING_FACE_HUB_TOKEN: 'wrong' }, ''],
    ['HUGGING_FACE_HUB_TOKEN', { HF_TOKEN: '', HUGGING_FACE_HUB_TOKEN: 'right' }, ''],
    ['HF_TOKEN_PATH', { HF_TOKEN_PATH: '~/key', HF_HOME: '~/hf' }, 'key'],
    ['HF_HOME', { HF_HOME: '~/hf', XDG_CACHE_HOME: '~/xdg' }, 'hf/token'],
    ['XDG_CACHE_HOME', { XDG_CACHE_HOME: '~/xdg' }, 'xdg/huggingface/token'],
    ['the home folder', {}, '.cache/huggingface/token'],
  ])('is found by %s', async (_, env, file) => {
    const { user, origin } = await hubWith(MODEL);
    user.write('.cache/huggingface/token', 'wrong');
    if (file) user.write(file, Buffer.from('\ufeffright\r\n', 'utf16le'));
    await user.downloads('hf://acme/tiny/config.json', env);
    expect(tokensAt(origin)).toEqual(['Bearer right']);
  });

  test('is held back by HF_HUB_DISABLE_IMPLICIT_TOKEN, and gives way to a header', async () => {
    const { user, origin } = await hubWith(MODEL);
    await user.succeeds('hf://acme/tiny -d a', { HF_TOKEN: 'mine', HF_HUB_DISABLE_IMPLICIT_TOKEN: '1' });
    await user.succeeds(['hf://acme/tiny', '-H', 'Authorization: Bearer given'], { HF_TOKEN: 'mine' });
    expect(tokensAt(origin)).toEqual([undefined, 'Bearer given']);
  });

  test("goes to a mirror's endpoint alone: not to the CDN, where its pages point, a plain URL, or into any record", async () => {
    const hub = await hubWith(MODEL, { below: '/mirror/hf' });
    const [elsewhere, plain] = [await serve((call) => call.answer(500)), await serve(Buffer.from('plain'))];
    Object.assign(hub, { access: 'private', linksTo: elsewhere.base });
    const { user, token } = hub;
    const command = `hf://acme/tiny ${plain.url} -v --failed failed`;
    const { stderr } = await user.succeeds(command, { HF_TOKEN: token, HF_ENDPOINT: `${user.env.HF_ENDPOINT}/` });
    expect(user.saved('tiny')).toEqual(MODEL);
    expect([tokensAt(hub.cdn), tokensAt(plain), elsewhere.calls]).toEqual([[undefined], [undefined], []]);
    expect(stderr + JSON.stringify([user.saved(), user.saved('.rangefetch')])).not.toContain(token);
  });

  test('is not shown when the Hub repeats it, or when it cannot be sent', async () => {
    const hub = await hubWith(MODEL);
    hub.intercept = (call) => !call.answer(401, { 'x-error-message': `Invalid token ${hub.token}` }, '');
    const refused = await hub.user.fails(3, 'hf://acme/tiny', { HF_TOKEN: hub.token });
    const broken = await hub.user.fails(2, 'hf://acme/tiny', { HF_TOKEN: `${hub.token}\nX-Other: 1` });
    expect([refused, broken]).toEqual([expect.stringContaining('was refused'), expect.stringContaining('line break')]);
    expect(refused + broken).not.toContain(hub.token);
  });
});

describe('a refusal', () => {
  test.each([
    ['gated', '', 'hf://acme/tiny/config.json', /gated\. Accept its terms at \S+acme\/tiny, then set HF_TOKEN/],
    ['gated', 'other', 'hf://acme/tiny/config.json', /gated, and your token has no access/],
    ['private', '', 'hf://acme/tiny/', /does not exist, or is private.*set HF_TOKEN/],
    ['private', 'other', 'hf://acme/tiny/', /must be current and have access/],
    ['public', '', 'hf://acme/corpus/', /a data set is hf:\/\/datasets\/acme\/corpus/],
    ['public', '', 'hf://acme/tiny@v9/', /no branch, tag or commit "v9"/],
    ['public', '', 'hf://acme/tiny/missing.json', /no such path.*--dry-run/],
    ['public', '', 'hf://acme/tiny/missing/', /no such path/],
    ['public', '', 'hf://acme/tiny/*.json', /takes no pattern.*--include/],
  ])('of a %s repository, with the token "%s", explains %s', async (access, HF_TOKEN, address, advice) => {
    const hub = Object.assign(await hubWith(MODEL), { access });
    expect(await hub.user.isRefused(address, { HF_TOKEN })).toMatch(advice);
  });

  test('of every file of a gated repository, which lists, is explained too', async () => {
    const hub = Object.assign(await hubWith(MODEL), { access: 'gated' });
    expect(await hub.user.fails(8, 'hf://acme/tiny')).toContain('Accept its terms');
  });

  test('for the rate limit is waited out for as long as RateLimit says', async () => {
    const hub = await hubWith(MODEL);
    const times: number[] = [];
    hub.intercept = (call) =>
      times.push(performance.now()) === 1 && !call.answer(429, { ratelimit: '"api";r=0;t=1' }, '');
    await hub.user.succeeds('hf://acme/tiny');
    expect(times[1] - times[0]).toBeGreaterThan(950);
  });
});

describe('a listing', () => {
  test('is asked for again when a page breaks off', async () => {
    const hub = await hubWith(MODEL);
    let breaks = 1;
    hub.intercept = (call) => call.path.includes('cursor') && breaks-- > 0 && call.response.end('[{"type":"fi');
    await hub.user.succeeds('hf://acme/tiny');
    expect([hub.user.saved('tiny'), breaks < 0]).toEqual([MODEL, true]);
  });

  test.each([
    ['is refused', (call) => refuse(call, 404, 'EntryNotFound'), '404'],
    ['is a web page', (call) => !call.answer(200), 'Check HF_ENDPOINT'],
    ['lacks sizes', (call) => json(call, [{ type: 'file', path: 'a' }]), 'other than a list of files'],
    ['leads to itself', (call) => json(call, [], { link: `<${call.path}>; rel="next"` }), 'in a circle'],
  ])('fails the run when its second page %s', async (_, answer, message) => {
    const hub = await hubWith(MODEL);
    hub.intercept = (call) => call.path.includes('cursor') && answer(call);
    expect(await hub.user.fails(3, 'hf://acme/tiny')).toContain(message);
    expect(hub.user.saved('tiny')).toEqual(named('.gitattributes', 'config.json'));
  });

  test('cannot lead out of the folder or the repository', async () => {
    const hub = await hubWith(named('../../up', '/rooted', 'fine'));
    await hub.user.fails(8, 'hf://acme/tiny -d a/b');
    expect(Object.keys(hub.user.saved()).filter((path) => !path.startsWith('a/b/'))).toEqual([]);
    expect(hub.user.saved('a/b')).toEqual({ rooted: '/rooted', fine: 'fine' });
    expect(hub.origin.calls.filter(({ path }) => path.endsWith('up'))).toEqual([]);
  });
});
