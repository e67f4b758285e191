import { expect, test } from 'vitest';
import { readList } from '../../src/index.js';
import { all } from '../batch/job.js';
import { fileWith } from '../support/http.js';
import { repositoriesWith } from './doi-server.js';
import { json } from './hub-server.js';
import { doneIn, named } from './user.js';

const FIRST = { ...named('a.nc', 'raw/b é#?.nc', 'raw/deep/c', 'README'), 'table.csv': '1,2\n' };
const SECOND = { ...FIRST, README: 'second', more: 'more' };

test.each([
  ['doi:10.5281/zenodo.11', 'zenodo.11', FIRST],
  ['doi:10.5281/zenodo.10', 'zenodo.10', SECOND],
  ['DOI://10.1234/abc-12', 'abc-12', FIRST],
  ['-r https://doi.org/10.1234%2Fall', 'all', SECOND],
  ['doi:10.6084/m9.figshare.7007.v1', 'm9.figshare.7007.v1', FIRST],
  ['doi:10.6084/m9.figshare.7007', 'm9.figshare.7007', SECOND],
  ['doi:10.1184/R1/7007', '7007', SECOND],
  ['doi:10.7910/DVN/ABC', 'ABC', SECOND],
])('%s is saved in %s, with its paths, and verified', async (command, folder, files) => {
  const { user } = await repositoriesWith(FIRST, SECOND);
  const done = doneIn(await user.events(command));
  expect([user.saved(folder), done.filter(({ verified }) => !verified)]).toEqual([files, []]);
});

test('a Dataverse that has no pages gives the same files', async () => {
  const { user } = Object.assign(await repositoriesWith(FIRST), { isOldDataverse: true });
  await user.succeeds('doi:10.7910/DVN/ABC');
  expect(user.saved('ABC')).toEqual(FIRST);
});

test.each(['10.5281/zenodo.10', '10.6084/m9.figshare.7007', '10.7910/DVN/ABC'])(
  '%s keeps to its version when another is published, and is then updated',
  async (doi) => {
    const sites = await repositoriesWith(FIRST);
    sites.intercept = (call) => /files/.test(call.path) && sites.versions.length === 1 && !sites.versions.push(SECOND);
    await sites.user.succeeds(`doi:${doi} -d data`);
    expect(sites.user.saved('data')).toEqual(FIRST);
    const summary = (await sites.user.events(`doi:${doi} -d data --if-exists update`)).at(-1);
    expect([sites.user.saved('data'), summary.downloaded]).toEqual([SECOND, 2]);
  },
);

test('patterns choose files, a dry run gives their sizes, and damage is noticed', async () => {
  const sites = await repositoriesWith(FIRST);
  const summary = (await sites.user.events('doi:10.5281/zenodo.11 --include *.nc --dry-run')).at(-1);
  expect(summary).toMatchObject({ planned: 2, plannedBytes: 17 });
  sites.spoil = (body) => body.toUpperCase();
  expect(await sites.user.fails(8, 'doi:10.5281/zenodo.11 --include a.nc')).toContain('md5');
});

test('no name leaves the folder', async () => {
  const { user } = await repositoriesWith(named('../up', 'ok'));
  await user.fails(8, 'doi:10.7910/DVN/ABC -d in/side');
  expect([user.saved('in/side'), user.saved('in').up]).toEqual([named('ok'), undefined]);
});

test("the user's token goes to the repository alone, wherever its listing points", async () => {
  const sites = await repositoriesWith(named('a'));
  const entries = [{ key: 'a', size: 1, links: { content: 'https://journal.test/a' } }];
  sites.intercept = (call) => call.path.endsWith('/files') && json(call, { entries });
  await sites.user.succeeds(['doi:10.1234/all', '-H', 'Authorization: Bearer mine']);
  await sites.user.fails(2, ['doi:10.1000/article', '-H', 'Authorization: Bearer mine']);
  const hosts = sites.origin.calls.map(({ request: { headers } }) => headers.authorization && headers.host);
  expect(new Set(hosts.filter(Boolean))).toEqual(new Set(['data.test']));
});

test('a file that Figshare only links to is named, after the rest is fetched', async () => {
  const { user } = await repositoriesWith(named('a', 'b.url', 'c'));
  expect(await user.fails(3, 'doi:10.6084/m9.figshare.7007 -d data')).toContain('only a link for "b.url"');
  expect(user.saved('data')).toEqual(named('a', 'c'));
  await user.succeeds('doi:10.6084/m9.figshare.7007 -d data --exclude b.url');
});

test.each([
  ['10.1000/a<b>#c', 2, 'Look for its files at https://journal.test/view?id=7'],
  ['10.1000/article', 2, 'Look for its files at https://journal.test/articles/7007'],
  ['10.1000/record', 2, 'Look for its files at https://journal.test/record/11'],
  ['10.1000/none', 3, 'No such DOI'],
  ['10.1000', 2, 'is not a DOI'],
  ['zenodo.11', 2, 'is not a DOI'],
  ['10.1000/../../x', 2, 'is not a DOI'],
])('doi:%s is refused', async (doi, code, advice) => {
  const { user } = await repositoriesWith(FIRST);
  expect(await user.fails(code, `doi:${doi}`)).toContain(advice);
});

test.each([
  ['10.5281/zenodo.11', (call) => !call.answer(403), 'restricted, or under an embargo'],
  ['10.5281/zenodo.11', (call) => !call.answer(200), 'other than a list of files'],
  ['10.7910/DVN/ABC', (call) => json(call, { data: [{ label: 'a', dataFile: { id: 1000 } }] }), 'in a circle'],
  ['10.6084/m9.figshare.7007', (call) => json(call, [{ id: 1000, name: 'a' }]), 'in a circle'],
])('a bad listing of %s is an error', async (doi, answer, message) => {
  const sites = await repositoriesWith(FIRST);
  sites.intercept = (call) => /\/files($|\?)/.test(call.path) && answer(call);
  expect(await sites.user.fails(3, `doi:${doi}`)).toContain(message);
});

test("a site's quota of requests is not overdrawn", async () => {
  const files = named(...'abcdefghijklmnopqrst');
  const sites = await repositoriesWith(files);
  const quota = { left: 0, until: 0, refused: 0 };
  sites.intercept = (call) => {
    if (call.request.headers.host !== 'zenodo.org') return false;
    if (Date.now() >= quota.until) Object.assign(quota, { left: 9, until: Date.now() + 1500 });
    call.response.setHeader('x-ratelimit-remaining', Math.max(0, --quota.left));
    call.response.setHeader('x-ratelimit-reset', Math.ceil(quota.until / 1000));
    call.response.setHeader('x-ratelimit-limit', 9);
    return quota.left < 0 && ++quota.refused && !call.answer(429);
  };
  const { stderr } = await sites.user.succeeds('doi:10.5281/zenodo.11');
  expect([sites.user.saved('zenodo.11'), quota.refused]).toEqual([files, 0]);
  expect(stderr).toContain('quota of requests');
});

test('a table that cites DOIs beside its links is read by the links', async () => {
  const entries = await all(
    readList(fileWith('a,b\ndoi:10.1/x,https://data.test/1.nc\ndoi:10.1/y,https://data.test/2.nc\n')),
  );
  expect(entries.map(({ url, mirrors }) => [url, mirrors])).toEqual(
    [1, 2].map((n) => [`https://data.test/${n}.nc`, undefined]),
  );
});

test('a Dataverse whose pages repeat one file and skip another is asked for all at once', async () => {
  const files = named('a/x', 'b/x', 'c/x', 'd/x');
  const sites = await repositoriesWith(files);
  const rows = Object.keys(files).map((path, at) => ({
    label: 'x',
    directoryLabel: path[0],
    dataFile: { id: 1000 + at },
  }));
  sites.intercept = (call) => {
    const { pathname, searchParams } = new URL(call.path, 'https://data.test');
    const page = searchParams.get('offset') === '0' ? rows.slice(0, 2) : [rows[1], rows[3]];
    return pathname.endsWith('/files') && json(call, { totalCount: 4, data: searchParams.has('limit') ? page : rows });
  };
  await sites.user.succeeds('doi:10.7910/DVN/ABC');
  expect(sites.user.saved('ABC')).toEqual(files);
});

test('a landing page that is saved for want of -r is said to be one', async () => {
  const sites = await repositoriesWith(FIRST);
  sites.intercept = (call) => {
    if (call.request.headers.host === 'doi.org') call.answer(302, { location: 'https://zenodo.org/records/11' });
    else call.answer(200, { 'content-type': 'text/html' }, '<!doctype html><title>A record</title>');
    return true;
  };
  expect((await sites.user.succeeds('https://doi.org/10.5281/zenodo.11')).stderr).toContain('data set, use -r');
});
