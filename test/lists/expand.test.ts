import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { readList } from '../../src/index.js';
import { expand } from '../../src/url/patterns.js';
import { all, job, notFound } from '../batch/job.js';
import { bucketWith, isListing } from '../sources/s3-server.js';
import { named, user } from '../sources/user.js';

const read = (text: string, options = {}) => all(readList(Readable.from([text]), { expand: true, ...options }));

test.each([
  ['p{008..011}', 'p008 p009 p010 p011'],
  ['{9..11}', '9 10 11'],
  ['{0..10..5}', '0 5 10'],
  ['{3..1}', '3 2 1'],
  ['{a..c}', 'a b c'],
  ['{train,val}/[1-2]', 'train/1 train/2 val/1 val/2'],
  ['[08-12:2]', '08 10 12'],
  ['[X-Z]', 'X Y Z'],
  ['a{,.sig}', 'a a.sig'],
  ['{test,train-{1..2}}.x', 'test.x train-1.x train-2.x'],
  ['[::1]/{id}/a[]={"a":1,"b":2}%7B1,2%7D', '[::1]/{id}/a[]={"a":1,"b":2}%7B1,2%7D'],
])('%s stands for %s', (pattern, urls) => {
  expect([...expand(pattern)].join(' ')).toBe(urls);
});

test.each(['{1..5..0}', '[a-5]', '{a..Z}', '{1..99999999999999999999}'])('%s is refused', (pattern) => {
  expect(() => expand(pattern).next()).toThrow('is not a range');
});

test('a list of more URLs than would fit anywhere gives its first at once', async () => {
  const entries = readList(Readable.from(['https://example.com/{0..999999999999}/[1-999999999]\n']), { expand: true });
  expect((await entries.next()).value).toEqual({ url: 'https://example.com/0/1', line: 1 });
  await entries.return(undefined);
});

test.each([
  'https://example.com/{a.csv,b.csv}\n',
  'url,dir\nhttps://example.com/{a,b}.csv,\n',
  '{"url":"https://example.com/{a,b}.csv"}\n',
  '["https://example.com/[a-b].csv"]\n',
])('the commas of a pattern are no columns in %j', async (text) => {
  expect((await read(text)).map(({ url, error }) => error ?? url)).toEqual([
    'https://example.com/a.csv',
    'https://example.com/b.csv',
  ]);
});

test('each URL of a pattern gets its own folders, and a pattern with one name fails', async () => {
  expect((await read('https://example.com/{a,b}/x\n', { keepDirs: true })).map(({ output }) => output)).toEqual([
    'a/',
    'b/',
  ]);
  expect(await read('https://example.com/{a,b}\n out=x\n')).toMatchObject([{ error: { code: 'INVALID_INPUT' } }]);
});

test('a batch expands only when told to, and a 404 suggests that', async () => {
  const { run, saved, answers } = await job();
  answers['/%7B1..2%7D'] = answers['/plain'] = notFound;
  const hints = async (url) => (await run([url])).map(({ error }) => error.hint.includes('--expand'));
  expect([await hints('/{1..2}'), await hints('/plain')]).toEqual([[true], [false]]);
  await run(['/{1..2}'], { expand: true });
  expect(saved()).toEqual({ 1: '/1', 2: '/2' });
});

test('the command lists the folders of a pattern and not its files, and expands no listed key', async () => {
  const { user, origin } = await bucketWith(named('p1', 'p2', 'train/{a,b}', 'val/c'));
  expect(await user.fails(3, 's3://data/p[1-2]')).toContain('--expand');
  origin.calls.length = 0;
  await user.succeeds('s3://data/p[1-2] s3://data/{train,val}/ --expand -d out');
  expect([user.saved('out'), origin.calls.filter(isListing).length]).toEqual([
    named('p1', 'p2', 'train/{a,b}', 'val/c'),
    2,
  ]);
});

test('the command takes a hash for no pattern of several files', async () => {
  const { origin } = await job();
  expect(await user().fails(2, `${origin.base}/{a,b} --expand --checksum ${'0'.repeat(64)}`)).toContain('One hash');
});
