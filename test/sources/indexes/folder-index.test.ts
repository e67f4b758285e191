import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { type Call, serve } from '../../support/origin.js';
import { posixTest } from '../../support/platform.js';
import { named, user } from '../user.js';

const TREE = named('a & b.csv', '2020/obs.csv', '2021/obs.csv', '2021/deep/é +#?%.nc');
const links = (call: Call, ...hrefs: string[]) =>
  !call.answer(200, {}, hrefs.map((href) => `<a href="${href}">x</a>`).join(''));

/** Serves `files` and their indexes below /pub/. `intercept` sees each request first, and returns true if it has answered. */
async function siteWith(files: Record<string, string>, intercept = (_call: Call): unknown => false) {
  const origin = await serve((call) => {
    if (intercept(call)) return;
    const path = decodeURIComponent(call.path.slice('/pub/'.length));
    if (path in files) return call.file(Buffer.from(files[path]));
    if (!call.path.endsWith('/')) return call.answer(301, { location: `${call.path}/` });
    const below = Object.keys(files).filter((name) => name.startsWith(path));
    const names = below.map((name) => name.slice(path.length).replace(/\/.*/, '/'));
    links(call, '../', '/', '?C=N;O=D', ...names.map((name) => encodeURIComponent(name).replace('%2F', '/')));
  });
  return { origin, start: `${origin.base}/pub/`, user: user() };
}

describe('-r', () => {
  test.each(['/pub/', '/pub'])('saves the tree below %s, no index page, and asks for nothing above', async (path) => {
    const { origin, user } = await siteWith(TREE);
    await user.succeeds(`-r ${origin.base}${path}`);
    expect(user.saved('pub')).toEqual(TREE);
    expect(origin.calls.filter(({ path }) => !/^\/pub[^?]*$/.test(path))).toEqual([]);
  });

  test('lists folders side by side', async () => {
    const held: Call[] = [];
    const files = named(...[...'abcdefgh'].map((folder) => `${folder}/f`));
    const { start, user } = await siteWith(files, (call) => {
      if (!/\/\w\/$/.test(call.path)) return false;
      if (held.push(call) === 8) for (const each of held) links(each, 'f');
      return true;
    });
    await user.succeeds(`-r ${start} --timeout 5 --retries 0`);
    expect(user.saved('pub')).toEqual(files);
  });

  test('does not enter a folder that is excluded', async () => {
    const { origin, start, user } = await siteWith(TREE);
    await user.succeeds(`-r ${start} --exclude 2021/ --include *.csv`);
    expect(user.saved('pub')).toEqual(named('a & b.csv', '2020/obs.csv'));
    expect(origin.calls.filter(({ path }) => path.includes('2021'))).toEqual([]);
  });

  test('ends a loop that branches and never repeats its listing at the stated depth', async () => {
    const { origin, start, user } = await siteWith({}, (call) =>
      links(call, `left${call.number}/`, `right${call.number}/`),
    );
    expect(await user.fails(3, `-r ${start}`)).toMatch(/nested more than 32 deep.*--exclude/s);
    expect(origin.calls.length).toBeLessThan(2000);
  });

  test('fetches the rest and then fails when a folder is closed', async () => {
    const { start, user } = await siteWith(TREE, (call) => call.path === '/pub/2021/' && !call.answer(403));
    expect(await user.fails(3, `-r ${start}`)).toMatch(/2021\/ could not be read.*403.*--exclude '2021\/'/s);
    expect(user.saved('pub')).toEqual(named('a & b.csv', '2020/obs.csv'));
  });

  test('does not follow a folder that leads out of the start', async () => {
    const { origin, start, user } = await siteWith(TREE, (call) => {
      if (call.path === '/private/') return links(call, 'secret');
      return call.path === '/pub/2020/' && !call.answer(302, { location: '/private/' });
    });
    expect(await user.fails(3, `-r ${start}`)).toContain('not below the start');
    expect(origin.calls.filter(({ path }) => path.includes('secret'))).toEqual([]);
  });

  test('retries a page, and reads one that comes zipped', async () => {
    let tries = 0;
    const { start, user } = await siteWith(TREE, ({ path, response }) => {
      if (path !== '/pub/2020/') return false;
      if (++tries === 1)
        return response.writeHead(200, { 'content-length': 99 }).write('<a ', () => response.destroy()) || true;
      return response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('<a href="obs.csv">'));
    });
    await user.succeeds(`-r ${start}`);
    expect([user.saved('pub'), tries]).toEqual([TREE, 2]);
  });

  test('takes a file once when pages of other folders link to it too', async () => {
    const { origin, start, user } = await siteWith(
      TREE,
      (call) => call.path === '/pub/' && links(call, '2020/obs.csv', '2020/', '2021/obs.csv'),
    );
    await user.succeeds(`-r ${start}`);
    expect(user.saved('pub')).toEqual(named('2020/obs.csv', '2021/obs.csv'));
    expect(origin.calls).toHaveLength(4);
  });

  test.each([
    ['in the URL', (url: string) => `-r ${url.replace('//', '//me:hush@')}`],
    ['of -u', (url: string) => `-r ${url} -u me:hush`],
  ])('sends the credentials %s to the site, and not to the mirror that it leads to', async (_, commandFor) => {
    const mirror = await siteWith(TREE);
    const { origin, start, user } = await siteWith(
      {},
      (call) => !call.answer(302, { location: mirror.origin.base + call.path }),
    );
    const { stderr } = await user.succeeds(`${commandFor(start)} -v`);
    const sentTo = ({ calls }) => [...new Set(calls.map(({ request }) => request.headers.authorization))];
    expect(user.saved('pub')).toEqual(TREE);
    expect([sentTo(origin), sentTo(mirror.origin)]).toEqual([[`Basic ${btoa('me:hush')}`], [undefined]]);
    expect(stderr + JSON.stringify(user.saved())).not.toContain('hush');
  });

  test('explains a login page, an empty page and a file', async () => {
    const login = await serve((call) => links(call, 'forgot'));
    const { start, user } = await siteWith(
      TREE,
      (call) => call.path === '/pub/2020/' && !call.answer(302, { location: `${login.base}/login/` }),
    );
    expect(await user.fails(3, `-r ${start}2020/`)).toContain('leads to another site');
    expect(await user.fails(2, `-r ${start}empty/`)).toContain('There are no files in');
    expect(await user.fails(3, `-r ${start}2021/obs.csv`)).toContain('without -r');
  });

  test('says so at once when it is given a file that is slow to come', async () => {
    const { start, user } = await siteWith({}, (call) => call.file(Buffer.alloc(2 ** 20, 1), { silentAfter: 2 ** 16 }));
    expect(await user.fails(3, `-r ${start}big.iso --timeout 3 --retries 0`)).toContain('without -r');
  });

  posixTest('stops at once on a signal while a page is outstanding', async () => {
    const { origin, start, user } = await siteWith(TREE, (call) => call.path === '/pub/2021/');
    const running = user.begin(`-r ${start}`);
    await vi.waitUntil(() => origin.calls.some(({ path }) => path === '/pub/2021/'), 30_000);
    running.child.kill('SIGTERM');
    const { code, signal } = await running.ended;
    expect(signal ?? code).toBeOneOf(['SIGTERM', 143]);
  });
});
