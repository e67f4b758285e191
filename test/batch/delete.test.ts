import {
  cpSync,
  existsSync,
  linkSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { downloadAll, listFiles, readList } from '../../src/index.js';
import { hubWith } from '../sources/hub-server.js';
import { index, link, plainIndex, site } from '../sources/indexes/site.js';
import { bucketWith, isListing, refuse } from '../sources/s3-server.js';
import { named, user } from '../sources/user.js';
import { tarOf } from '../unpack/packing.js';
import { all, job, journalsOf, notFound, sha256, statuses } from './job.js';
import { killedAt } from './mortal-disk.js';

const SYNC = 's3://data/ -d data --if-exists update --delete';

/** A job whose list has a name, and which notes what leaves. */
async function following() {
  const made = await job();
  const left: string[] = [];
  const within = (path) => path && relative(made.dir, path).replaceAll(sep, '/');
  const onLeft = ({ fate, path, to }) => left.push([fate, within(path), within(to)].filter(Boolean).join(' '));
  const run = (entries, options = {}) => made.run(entries, { listName: 'list', onLeft, ...options });
  const sync = (entries, options = {}) => run(entries, { delete: true, ...options });
  return { ...made, run, sync, left: () => left.splice(0).sort(), names: () => Object.keys(made.saved()).sort() };
}

const at = (output: string, url = `/${output}`) => ({ url, output });
const hashed = (output: string, url: string) => ({ url, output, checksum: sha256(url) });

describe('what is deleted', () => {
  test('is what has left, with the folders that it empties', async () => {
    const { run, sync, left, names, dir } = await following();
    await run([at('a'), at('deep/er/b'), at('mixed/c')]);
    writeFileSync(join(dir, 'mixed/mine'), 'mine');
    await sync([at('a')]);
    expect([names(), left()]).toEqual([
      ['a', 'mixed/mine'],
      ['deleted deep/er/b', 'deleted mixed/c'],
    ]);
    expect(existsSync(join(dir, 'deep'))).toBe(false);
    expect(await all(folderStatus(dir))).toMatchObject([{ state: 'finished', path: 'a' }]);
  });

  test('is no edited file, even one that has kept its size and time, and is a touched one', async () => {
    const { sync, left, saved, dir } = await following();
    await sync(['/a', '/edited', '/touched']);
    const { mtime } = statSync(join(dir, 'edited'));
    writeFileSync(join(dir, 'edited'), '/EDITED');
    utimesSync(join(dir, 'edited'), mtime, mtime);
    utimesSync(join(dir, 'touched'), 5, 5);
    await sync(['/a']);
    expect([saved(), left()]).toEqual([{ a: '/a', edited: '/EDITED' }, ['deleted touched', 'spared edited']]);
    await sync(['/a']);
    expect(left()).toEqual([]);
    expect(await all(verifyFolder(dir))).toMatchObject([{ state: 'ok' }]);
  });

  test('is a file whose update was killed, or else the user is told that it stays', async () => {
    const { sync, answers, saved, left, dir } = await following();
    const serve = (text) => (call) => call.file(Buffer.from(text), { headers: { etag: `"${text}"` } });
    const fates = new Set();
    for (let step = 0, wasKilled = true; wasKilled; step++) {
      rmSync(dir, { recursive: true, force: true });
      answers['/a'] = serve('old');
      await sync(['/a']);
      answers['/a'] = serve('new');
      const controller = new AbortController();
      const disk = killedAt(step, () => controller.abort());
      await sync(['/a'], { ifExists: 'update', disk, signal: controller.signal }).catch(() => {});
      wasKilled = controller.signal.aborted;
      const isStaged = saved()['a.partial'] === 'new';
      await sync(['/b']);
      const stays = 'a' in saved();
      expect([left(), stays && !isStaged], `at step ${step}`).toEqual([[stays ? 'spared a' : 'deleted a'], false]);
      fates.add(stays);
    }
    expect(fates.size).toBe(2);
  });

  test('is the tagged copy that an entry has given up, wherever that was killed', async () => {
    const { sync, saved, dir } = await following();
    const [rival, entry] = ['/rival', '/entry'].map((url) => ({ url, output: 'a' }));
    for (let step = 0, wasKilled = true; wasKilled; step++) {
      rmSync(dir, { recursive: true, force: true });
      await sync([rival, entry]);
      const controller = new AbortController();
      const disk = killedAt(step, () => controller.abort());
      await sync([entry], { disk, signal: controller.signal }).catch(() => {});
      wasKilled = controller.signal.aborted;
      await sync([entry]);
      expect(saved(), `at step ${step}`).toEqual({ a: '/entry' });
    }
    expect(readFileSync(journalsOf(dir)[0], 'utf8')).not.toMatch(/"a-/);
  });

  test.skipIf(process.platform === 'win32')('is nothing behind a link, and no link', async () => {
    const { sync, dir, root } = await following();
    await sync([at('a'), at('sub/b'), at('c')]);
    for (const name of ['sub', 'c']) {
      renameSync(join(dir, name), join(root, name));
      symlinkSync(join(root, name), join(dir, name));
    }
    await sync([at('a')]);
    expect(['sub/b', 'c'].map((path) => readFileSync(join(dir, path), 'utf8'))).toEqual(['/sub/b', '/c']);
  });

  test.skipIf(process.platform === 'win32')(
    "is nothing behind a link to a folder of the user's beside it",
    async () => {
      const { sync, dir, left } = await following();
      await sync([at('a'), at('sub/b')]);
      renameSync(join(dir, 'sub'), join(dir, 'mine'));
      symlinkSync('mine', join(dir, 'sub'));
      await sync([at('a')]);
      expect([readFileSync(join(dir, 'mine/b'), 'utf8'), left()]).toEqual(['/sub/b', ['spared sub/b']]);
    },
  );

  test.skipIf(process.platform === 'win32')('is not the file that a listed path leads to', async () => {
    const { run, sync, dir, left } = await following();
    await run([at('old/x', '/x')]);
    symlinkSync('old', join(dir, 'new'));
    await run([at('new/x', '/x')]);
    left();
    expect(statuses(await sync([at('new/x', '/x')]))).toEqual(['kept']);
    expect([readFileSync(join(dir, 'new/x'), 'utf8'), left()]).toEqual(['/x', ['spared old/x']]);
  });

  test('is not a listed file in another case, and is a hard link to one', async () => {
    const { run, sync, dir, left } = await following();
    await run([at('Name', '/x'), at('twin', '/x')]);
    // Where case matters, this makes the two names one file too.
    if (!existsSync(join(dir, 'name'))) linkSync(join(dir, 'Name'), join(dir, 'name'));
    rmSync(join(dir, 'twin'));
    linkSync(join(dir, 'Name'), join(dir, 'twin'));
    await run([at('name', '/x')]);
    left();
    await sync([at('name', '/x')]);
    expect([readFileSync(join(dir, 'name'), 'utf8'), left()]).toEqual(['/x', ['deleted twin', 'spared Name']]);
  });

  test("is not another list's file, nor a shared one until both have dropped it", async () => {
    const { sync, names, left } = await following();
    await sync(['/a', '/shared']);
    await sync(['/b', '/shared'], { listName: 'other' });
    await sync(['/a']);
    expect([names(), left()]).toEqual([['a', 'b', 'shared'], ['spared shared']]);
    await sync(['/b'], { listName: 'other' });
    expect(names()).toEqual(['a', 'b']);
  });

  test.each(['verify', 'update'])('is not a file that another list has at another URL, under %s', async (ifExists) => {
    const { sync, names, left, answers } = await following();
    for (const url of ['/one', '/two']) answers[url] = (call) => call.file(Buffer.from('same'));
    const other = { listName: 'other', ifExists };
    for (let round = 0; round < 2; round++) {
      await sync(['/a', at('shared', '/one')], { ifExists });
      await sync(['/b', at('shared', '/two')], other);
    }
    expect(left()).toEqual([]);
    await sync(['/b'], other);
    expect([names(), left()]).toEqual([['a', 'b', 'shared'], ['spared shared']]);
    await sync(['/a'], { ifExists });
    expect(names()).toEqual(['a', 'b']);
  });

  test("is only in a shard's own share", async () => {
    const { sync, names } = await following();
    const urls = Array.from({ length: 12 }, (_, number) => `/f${number}`);
    await sync(urls);
    const share = (await sync(urls, { shard: '1/2' })).map(({ entry }) => entry.url.split('/').at(-1));
    expect(names()).toHaveLength(12);
    await sync(['/new'], { shard: '1/2' });
    expect(names().filter((name) => name !== 'new')).toEqual(
      urls
        .map((url) => url.slice(1))
        .filter((name) => !share.includes(name))
        .sort(),
    );
  });

  test('is an unpacked folder, unless something in it was changed or added', async () => {
    const { sync, answers, names, left, dir } = await following();
    answers['*'] = (call) => call.file(tarOf({ 'in/x': call.path }));
    await sync(['/stays.tar', '/goes.tar', '/edited.tar', '/added.tar'], { extract: true });
    writeFileSync(join(dir, 'edited/in/x'), 'mine');
    writeFileSync(join(dir, 'added/mine'), 'mine');
    await sync(['/stays.tar'], { extract: true });
    expect(left()).toEqual(['deleted goes', 'spared added', 'spared edited']);
    expect(names()).toEqual(['added/in/x', 'added/mine', 'edited/in/x', 'stays/in/x']);
  });

  test('is the folder of a split archive only once its parts have left', async () => {
    const { sync, answers, names } = await following();
    const tar = tarOf({ x: 'x' });
    answers['/set.tar.001'] = (call) => call.file(tar.subarray(0, 700));
    answers['/set.tar.002'] = (call) => call.file(tar.subarray(700));
    const list = ['/a.txt', '/set.tar.001', '/set.tar.002'];
    await sync(list, { extract: true });
    for (const options of [
      { extract: true },
      { extract: true, shard: '1/2' },
      { extract: true, shard: '2/2' },
      { dryRun: false },
    ]) {
      await sync(list, options);
      expect(names()).toContain('set/x');
    }
    await sync(['/a.txt'], { extract: true });
    expect(names()).toEqual(['a.txt']);
  });
});

describe('nothing is deleted', () => {
  test.each([
    ['an empty list', [], 'the list is empty'],
    ['a list with a line that cannot be read', ['/a', 'no url'], 'cannot be read'],
    ['a list with an output outside the folder', ['/a', at('../b', '/b')], 'cannot be read'],
  ])('by %s', async (_, list, reason) => {
    const { sync, names, notices } = await following();
    await sync(['/a', '/b']);
    await sync(list);
    expect([names(), notices]).toEqual([['a', 'b'], [expect.stringContaining(reason)]]);
  });

  test('by a listing that breaks off, whose new files are still fetched, or by an empty one', async () => {
    const objects = named('b', 'c', 'd', 'e', 'gone');
    const bucket = await bucketWith(objects);
    await bucket.user.succeeds(SYNC);
    objects.a = 'a';
    delete objects.gone;
    bucket.intercept = (call) => call.path.includes('continuation-token') && refuse(call, 403, 'AccessDenied');
    await bucket.user.fails(3, SYNC);
    for (const key of Object.keys(objects)) delete objects[key];
    await bucket.user.fails(2, SYNC);
    expect(bucket.user.saved('data')).toEqual(named('a', 'b', 'c', 'd', 'e', 'gone'));
  });

  test('by a list that has no name, which is refused', async () => {
    const { sync, asked } = await following();
    await expect(sync(['/a'], { listName: undefined })).rejects.toThrow('has no name');
    expect(asked()).toEqual([]);
  });

  test('by a listing that the caller has filtered or begun', async () => {
    const { user } = await bucketWith(named('a', 'b'));
    user.become();
    const options = { dir: join(user.home, 'data'), delete: true };
    await all(downloadAll(listFiles('s3://data/'), options));
    const begun = listFiles('s3://data/');
    await begun.next();
    for (const entries of [begun, (await all(listFiles('s3://data/'))).slice(1)])
      await expect(all(downloadAll(entries, options))).rejects.toThrow('has no name');
    await begun.return(undefined);
    expect(user.saved('data')).toEqual(named('a', 'b'));
  });

  test('that a pattern leaves out, whether the source has it or not', async () => {
    const objects = named('a.json', 'gone.json', 'b.csv', 'gone.csv', 'back\\slash.json');
    const { user } = await bucketWith(objects);
    await user.succeeds(SYNC);
    delete objects['gone.json'];
    delete objects['gone.csv'];
    await user.succeeds(`${SYNC} --include *.json --exclude *\\*`);
    expect(Object.keys(user.saved('data')).sort()).toEqual(['a.json', 'b.csv', 'back_slash.json', 'gone.csv']);
  });

  test('that came from another prefix, or another list file', async () => {
    const { user, origin } = await bucketWith(named('one/a', 'two/b', 'c', 'd', 'e'));
    const list = (...keys) => keys.map((key) => `${origin.base}/data/${key}\n`).join('');
    user.write('first.txt', list('c', 'e'));
    user.write('second.txt', list('d'));
    for (const source of ['s3://data/one/', 's3://data/two', '-i first.txt', '-i second.txt'])
      await user.succeeds(`${source} -d data --delete`);
    user.write('first.txt', list('c'));
    await all(
      downloadAll(readList(join(user.home, 'first.txt')), { dir: join(user.home, 'data'), delete: true, proxy: '' }),
    );
    expect(Object.keys(user.saved('data')).sort()).toEqual(['a', 'b', 'c', 'd']);
  });
});

describe('on a folder index', () => {
  test('a file goes only if the server says that it is gone', async () => {
    const files = ['a', 'sub/gone one', 'sub/hidden'];
    let shown = [...files];
    const { base } = await site((path) => (/^$|\/$/.test(path) ? plainIndex(path, shown) : undefined), files);
    const { succeeds, saved } = user();
    const command = `-r ${base}/pub/ -d data --delete`;
    await succeeds(command);
    shown = ['a'];
    files.splice(1, 1);
    expect((await succeeds(command)).stderr).toContain('does not say that it is gone');
    expect(saved('data')).toEqual(named('a', 'sub/hidden'));
  });

  test('nothing goes if a link was missed', async () => {
    const files = ['a', 'b'];
    const { base } = await site(
      (path) =>
        path === ''
          ? index('', files.map((name) => link(name)).concat(files.length < 2 ? link('lost/') : []))
          : undefined,
      files,
    );
    const { succeeds, begin, saved } = user();
    const command = `-r ${base}/pub/ -d data --delete --retries 0`;
    await succeeds(command);
    files.pop();
    expect((await begin(command).ended).code).not.toBe(0);
    expect(saved('data')).toEqual(named('a', 'b'));
  });
});

describe('a file that has moved', () => {
  test('is moved by its hash, once, and its second copy is fetched', async () => {
    const { sync, saved, left, asked } = await following();
    await sync([hashed('old/a', '/x')]);
    asked();
    const list = [hashed('new/a', '/x'), hashed('copy', '/x')];
    expect(statuses(await sync(list))).toEqual(['downloaded', 'kept']);
    expect([saved(), left(), asked()]).toEqual([{ 'new/a': '/x', copy: '/x' }, ['moved old/a new/a'], ['/x']]);
    expect([statuses(await sync(list)), asked()]).toEqual([['kept', 'kept'], []]);
  });

  test("is moved by a store's ETag, and not by a web server's", async () => {
    const bucket = await bucketWith({ old: 'same', edited: 'other' });
    await bucket.user.succeeds(SYNC);
    Object.assign(bucket.objects, { new: 'same', 'new-edited': 'other' });
    for (const key of ['old', 'edited']) delete bucket.objects[key];
    bucket.user.write('data/edited', 'MINE!');
    bucket.fetched = [];
    expect((await bucket.user.events(SYNC)).at(-1)).toMatchObject({ moved: 1, spared: 1, kept: 1, downloaded: 1 });
    expect([bucket.user.saved('data'), bucket.fetched]).toEqual([
      { ...bucket.objects, edited: 'MINE!' },
      ['new-edited'],
    ]);

    const { sync, answers, saved } = await following();
    const etag = `"${'a'.repeat(32)}"`;
    answers['*'] = (call) => call.file(Buffer.from(call.path), { headers: { etag } });
    for (const url of ['/a', '/b']) await sync([{ url, etag, size: 2 }]);
    expect(saved()).toEqual({ b: '/b' });
  });

  test('is moved between the revisions of a repository', async () => {
    const hub = await hubWith({ 'a.safetensors': 'weights', 'old.json': 'small', gone: 'x' });
    await hub.user.succeeds('hf://acme/tiny -d m --delete');
    hub.push({ 'b/a.safetensors': 'weights', 'new.json': 'small' });
    hub.resolved = [];
    await hub.user.succeeds(`hf://acme/tiny@${hub.head} -d m --delete`);
    expect([hub.user.saved('m'), hub.resolved]).toEqual([{ 'b/a.safetensors': 'weights', 'new.json': 'small' }, []]);
  });

  test.each([
    ['is fetched again if the server has a name for it', '/get?as=b', { b: '/get?as=b' }, 'deleted a'],
    ["gets its URL's name if the server has no other", '/b', { b: '/b' }, 'moved a b'],
  ])('to an entry without an output %s', async (_, url, files, fate) => {
    const { sync, saved, left } = await following();
    await sync([hashed('a', url)]);
    await sync([{ url, checksum: sha256(url) }]);
    expect([saved(), left()]).toEqual([files, [fate]]);
  });

  test("takes no name of the user's", async () => {
    const { sync, saved, dir } = await following();
    await sync([hashed('a', '/x')]);
    writeFileSync(join(dir, 'b'), 'mine');
    expect([statuses(await sync([hashed('b', '/x')])), saved().b]).toEqual([['EXISTS'], 'mine']);
  });

  test('is moved into a folder of its own name, and back', async () => {
    const { sync, saved, asked } = await following();
    await sync([hashed('a', '/x')]);
    asked();
    for (const output of ['a/inner', 'a']) {
      await sync([hashed(output, '/x')]);
      expect([saved(), asked()]).toEqual([{ [output]: '/x' }, []]);
    }
  });
});

test('a name that changes hands keeps its old file until the new one is whole', async () => {
  const { sync, saved, answers } = await following();
  await sync([at('a', '/v1')]);
  answers['/v2'] = notFound;
  await sync([at('a', '/v2')], { ifExists: 'update' });
  expect(saved()).toEqual({ a: '/v1' });
  await sync([at('a', '/v3')]);
  expect(saved()).toEqual({ a: '/v3' });
});

describe('a file whose name is asked for is deleted all the same', () => {
  test('if the entry that asks has been saved under a number', async () => {
    const { run, sync, saved, dir } = await following();
    await run([at('a', '/v1')]);
    await run([at('a', '/v2')], { ifExists: 'rename' });
    rmSync(join(dir, 'a.1'));
    await sync([at('a', '/v2')], { ifExists: 'update' });
    expect(saved()).toEqual({ 'a.1': '/v2' });
  });

  test('if the name goes to another entry, in another case', async () => {
    const { sync, saved, left } = await following();
    await sync([at('a', '/v1'), at('A')]);
    await sync([at('a', '/v2'), at('A')], { ifExists: 'update' });
    expect([Object.values(saved()).sort(), left()]).toEqual([['/A', '/v2'], ['deleted a']]);
  });
});

describe('when files become folders and the reverse', () => {
  const before = [
    at('stays'),
    at('gone'),
    at('file'),
    at('folder/x'),
    at('folder/y/z'),
    hashed('old', '/m'),
    hashed('self', '/s'),
  ];
  const after = [at('stays'), at('file/x'), at('folder'), hashed('new/place', '/m'), hashed('self/in', '/s')];
  const expected = { stays: '/stays', 'file/x': '/file/x', folder: '/folder', 'new/place': '/m', 'self/in': '/s' };

  test('a dry run says what a real one does, and changes nothing', async () => {
    const { sync, saved, left, dir } = await following();
    await sync(before);
    const state = () => [saved(), journalsOf(dir).map((path) => readFileSync(path, 'utf8'))];
    const then = state();
    expect(statuses(await sync(after, { dryRun: true }))).toEqual(['kept', 'kept', 'kept', 'planned', 'planned']);
    const predicted = left();
    expect(state()).toEqual(then);
    expect(statuses(await sync(after))).toEqual(['downloaded', 'downloaded', 'kept', 'kept', 'kept']);
    expect([left(), saved()]).toEqual([predicted, expected]);
    expect(predicted).toHaveLength(6);
  });

  test.each([
    ['goes with a file that was removed by hand', (dir) => rmSync(join(dir, 'folder/x')), 'planned', 'downloaded'],
    ["stays for an empty one of the user's", (dir) => mkdirSync(join(dir, 'folder/mine')), 'EXISTS', 'EXISTS'],
  ])('a dry run knows that a folder %s', async (_, edit, predicted, real) => {
    const { sync, dir } = await following();
    await sync([at('folder/x')]);
    edit(dir);
    expect(statuses(await sync([at('folder')], { dryRun: true }))).toEqual([predicted]);
    expect(statuses(await sync([at('folder')]))).toEqual([real]);
  });

  test.each([0, 1, 2, 3, 4])(
    'a kill at every fifth step from %i leaves what the same command finishes',
    async (first) => {
      const { sync, saved, dir } = await following();
      for (let step = first, wasKilled = true; wasKilled; step += 5) {
        rmSync(dir, { recursive: true, force: true });
        await sync(before);
        const controller = new AbortController();
        await sync(after, { disk: killedAt(step, () => controller.abort()), signal: controller.signal }).catch(
          () => {},
        );
        wasKilled = controller.signal.aborted;
        const failures = (await sync(after)).filter(({ error }) => error);
        expect([failures, saved()], `at step ${step}`).toEqual([[], expected]);
        expect(existsSync(join(dir, '.rangefetch/moving'))).toBe(false);
      }
    },
  );

  test("a folder that holds a file of the user's stays one", async () => {
    const { sync, saved, dir } = await following();
    await sync([at('folder/x')]);
    writeFileSync(join(dir, 'folder/mine'), 'mine');
    expect([statuses(await sync([at('folder')])), saved()]).toEqual([['EXISTS'], { 'folder/mine': 'mine' }]);
  });
});

test('without the flag, what has left is counted, stays, and is not missed once it is removed by hand', async () => {
  const bucket = await bucketWith(named('a', 'gone', 'back'));
  const { user, objects } = bucket;
  await user.succeeds('s3://data/ -d data');
  for (const key of ['gone', 'back']) delete objects[key];
  expect((await user.succeeds('s3://data/ -d data')).stderr).toContain('2 left the source');
  expect((await user.succeeds('status data')).stdout).toContain('1 finished, 0 partial, 0 failed, 0 missing, 2 left');
  objects.back = 'back';
  expect((await user.events('s3://data/ -d data')).at(-1)).toMatchObject({ kept: 2, left: 1 });
  rmSync(join(user.home, 'data/gone'));
  expect((await user.succeeds('verify data')).stdout).toContain('2 ok, 0 damaged, 0 missing');
  expect(bucket.origin.calls.filter((call) => !isListing(call))).toHaveLength(3);
});

describe('a stored journal', () => {
  test('that names no origins is acted on only where an id shows the listing', async () => {
    const { user, objects } = await bucketWith(named('p/a', 'p/gone', 'q/other'));
    await user.succeeds('s3://data/p/ -d data');
    await user.succeeds('s3://data/q/ -d data');
    for (const path of journalsOf(join(user.home, 'data'))) {
      const asReleased = (line) =>
        line.startsWith('["finished"') ? JSON.stringify(JSON.parse(line).slice(0, 10)) : line;
      writeFileSync(path, readFileSync(path, 'utf8').split('\n').map(asReleased).join('\n'));
    }
    delete objects['p/gone'];
    await user.succeeds('s3://data/p/ -d data --delete');
    expect(user.saved('data')).toEqual({ a: 'p/a', other: 'q/other' });
  });

  test('that names them is still followed', async () => {
    const { user } = await bucketWith(named('a'));
    mkdirSync(join(user.home, 'data'));
    cpSync(fileURLToPath(new URL('../fixtures/origins-v1', import.meta.url)), join(user.home, 'data'), {
      recursive: true,
    });
    expect((await user.succeeds('status data')).stdout).toMatch(/^left +gone/m);
    await user.succeeds(SYNC);
    expect(user.saved('data')).toEqual(named('a'));
  });
});
