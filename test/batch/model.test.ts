import {
  closeSync,
  cpSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { basename, join, relative, sep } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { bytes, hashOf, LAST_MODIFIED } from '../support/origin.js';
import { contentsOf, job } from './job.js';
import { killedAt } from './mortal-disk.js';

// Random rounds of edits to a list, a server and a folder, with kills. After each run, what it has said must be true.
// Every file has one size and one time, so that nothing but real evidence tells two of them apart.

const FIRST_SEED = Number(process.env.MODEL_FIRST_SEED ?? 1);
const SEEDS = Number(process.env.MODEL_SEEDS ?? 100);
const ROUNDS = 8;
const OBJECTS = ['/v1/a', '/v2/a', '/v1/A', '/v1/b', '/v2/b', '/get/1?as=a', '/get/2?as=b'];
const OUTPUTS = [undefined, undefined, 'a', 'A', 'b', 'c', 'a/inner', 'sub/a'];
const MODES = ['verify', 'verify', 'update', 'update', 'update', 'overwrite', 'rename'];
const TAG = /-[\da-f]{10}|\.\d+/g;

function dice(seed: number) {
  let count = 0;
  const below = (limit: number) => bytes(4, `${seed} ${count++}`).readUInt32LE() % limit;
  return { below, pick: (items) => items[below(items.length)] };
}

async function world(seed: number) {
  const made = await job();
  const { below, pick } = dice(seed);
  const versions = Object.fromEntries(OBJECTS.map((path) => [path, 1]));
  const textOf = (path: string, version = versions[path]) => `${path} ${version}`.padEnd(20, '.');
  made.answers['*'] = (call) => {
    const name = /as=(\w+)/.exec(call.path)?.[1];
    const headers = { etag: `"${versions[call.path]}"`, 'content-disposition': name && `attachment; filename=${name}` };
    return call.file(Buffer.from(textOf(call.path)), { headers });
  };

  const newEntry = () => {
    const url = pick(OBJECTS);
    const facts = [{}, {}, { checksum: hashOf(textOf(url)) }, { etag: `"${versions[url]}"` }];
    return { url, output: pick(OUTPUTS), ...pick(facts) };
  };
  const list = [newEntry(), newEntry()];
  const usersTexts = new Set();
  const someFile = () => join(made.dir, pick([...Object.keys(made.saved()).sort(), 'a', 'b']));
  const served = new Date(LAST_MODIFIED);
  let isCopy = false;
  const edits = {
    add: () => list.splice(below(list.length + 1), 0, newEntry()),
    repeat: () => list.push({ ...pick(list) }),
    drop: () => list.length > 1 && list.splice(below(list.length), 1),
    reverse: () => list.reverse(),
    bump: () => list.splice(below(list.length), 1, { ...newEntry(), output: pick(list).output }),
    rename: () => Object.assign(pick(list), { output: pick(OUTPUTS) }),
    change() {
      const { url } = pick(list);
      versions[url] += versions[url] > 1 && below(2) ? -1 : 1;
      for (const entry of list.filter((entry) => entry.url === url)) {
        if (entry.etag) entry.etag = `"${versions[url]}"`;
        if (entry.checksum && below(4)) entry.checksum = hashOf(textOf(url));
      }
    },
    touch: () => utimesSync(someFile(), 1e9 + below(1e6), 1e9 + below(1e6)),
    remove: () => rmSync(someFile(), { recursive: true }),
    move: () => renameSync(someFile(), someFile()),
    edit() {
      const text = `mine ${usersTexts.size}`.padEnd(20, '.');
      writeFileSync(someFile(), text);
      usersTexts.add(text);
    },
    plant() {
      const [path, draft] = [someFile(), join(made.root, 'draft')];
      writeFileSync(draft, textOf(pick(OBJECTS)));
      // In a copy of the folder, size and time are all that is looked at.
      if (!isCopy) utimesSync(draft, served, served);
      renameSync(draft, path);
    },
    toFolder() {
      const path = someFile();
      if (path.includes('.partial')) return;
      rmSync(path);
      mkdirSync(path);
    },
    copy() {
      isCopy = true;
      cpSync(made.dir, `${made.dir}~`, { recursive: true });
      rmSync(made.dir, { recursive: true });
      renameSync(`${made.dir}~`, made.dir);
    },
  };
  return { ...made, below, pick, list, edits, textOf, usersTexts };
}

type World = Awaited<ReturnType<typeof world>>;

const pathOf = ({ entry }) => entry.url.replace(/^http:..[^/]+/, '');
const nameOf = ({ url, output }) => output ?? /\w+$/.exec(url)[0];
const identityOf = ({ url, output }) => `${url.replace(/^http:..[^/]+/, '')} ${output ?? /(\w+)(\?.*)?$/.exec(url)[1]}`;

/** An edit may move a sidecar onto a listed name. Beside that binary file, the server's few words are a short message. */
function isRefusedAsNote({ code, message }, before: Record<string, string>) {
  const name = code === 'BAD_RESPONSE' && /sent a short answer .* instead of (.+)\.$/.exec(message)?.[1];
  return Object.entries(before).some(([path, text]) => basename(path) === name && text.startsWith('RFRESUME'));
}

function checkOutcomes({ dir, list, textOf }: World, outcomes, ifExists: string, before: Record<string, string>) {
  expect(outcomes).toHaveLength(list.length);
  for (const outcome of outcomes) {
    const { entry, path, error, unasked } = outcome;
    if (error) {
      if ((ifExists === 'update' || ifExists === 'verify') && isRefusedAsNote(error, before)) continue;
      expect(error.code, error.message).toBeOneOf(['EXISTS', 'CHECKSUM_MISMATCH', 'DISK']);
      continue;
    }
    const text = readFileSync(path, 'utf8');
    const twins = list.filter((other) => identityOf(other) === identityOf(entry));
    if (entry.checksum) expect(`sha256:${hashOf(text)}`).toBe(entry.checksum);
    else if (unasked || twins.length > 1) expect(text.split(' ')[0]).toBe(pathOf(outcome));
    else expect(text).toBe(textOf(pathOf(outcome)));
    expect(outcome.checksum).toBe(`sha256:${hashOf(text)}`);
    if (ifExists === 'update') expect(unasked && outcome.status).toBeFalsy();
    const name = relative(dir, path).replaceAll(sep, '/');
    expect(name.replace(TAG, '')).toBeOneOf(twins.map(nameOf));
  }
}

/** Once a run has ended well, a tag is left only where two entries of the list want one name. */
function checkTags({ list }: World, outcomes) {
  for (const { entry, path } of outcomes.filter(({ path }) => /-[\da-f]{10}/.test(path))) {
    const wants = (other) => [nameOf(other), identityOf(other).split(' ')[1]].map((name) => name.toLowerCase());
    const rivals = list.filter((other) => wants(other).some((name) => wants(entry).includes(name)));
    expect(new Set(rivals.map(identityOf)).size, `${path} has no rival`).toBeGreaterThan(1);
  }
}

function checkPrediction(predicted, outcomes, list) {
  // Entries that are in each other's way fail in the order in which they arrive.
  if (list.some(({ output }) => output === 'a/inner') || list.some(({ url }) => url.includes('?'))) return;
  for (const { entry, status, path, error, uncertain } of predicted) {
    if (list.filter((other) => identityOf(other) === identityOf(entry)).length > 1 || uncertain) continue;
    const real = outcomes.find((outcome) => identityOf(outcome.entry) === identityOf(entry));
    if (real.error?.code === 'CHECKSUM_MISMATCH') continue;
    // Which of two files gets which number is a race.
    const [hoped, got] = [path, real.path].map((each) => each?.replace(/\.\d+/g, '.N'));
    const expected = { status: status === 'planned' ? 'downloaded' : status, path: hoped, code: error?.code };
    expect({ status: real.status, path: got, code: real.error?.code }).toEqual(expected);
  }
}

/** A file that got the inode of one that was removed would, with that size and time, be past telling from it. */
function holdInodes(dir: string) {
  if (process.platform === 'win32') return;
  const held = Object.keys(contentsOf(dir)).map((name) => openSync(join(dir, name), 'r'));
  onTestFinished(() => {
    for (const fd of held) closeSync(fd);
  });
}

/** After a run with `delete`, all that is left of what it saved for entries that have gone is what the user has touched. */
function checkDeletions({ dir }: World, outcomes, predicted: string[], real: string[], fetched: Map<string, number>) {
  expect(real.sort()).toEqual(predicted.sort());
  if (outcomes.some(({ error }) => error)) return;
  const listed = new Set(outcomes.map(({ path }) => path));
  const strays = Object.keys(contentsOf(dir))
    .map((name) => join(dir, name))
    .filter((path) => !listed.has(path) && fetched.get(path) === statSync(path).ctimeMs);
  expect(strays).toEqual([]);
}

async function play(made: World, log: string[], deletes: boolean) {
  const departures: string[] = [];
  const onLeft = ({ fate, path }) => departures.push(`${fate} ${path}`);
  let isDeleting = false;
  const run = (entries, options = {}) =>
    made.run(entries, { listName: 'list', delete: isDeleting, onLeft, ...options });
  /** By path, the change time that each file had when it was saved. */
  const fetched = new Map<string, number>();
  const { list, edits, below, pick, dir, usersTexts, asked } = made;
  mkdirSync(dir);
  for (let round = 0; round < ROUNDS; round++) {
    holdInodes(dir);
    for (let count = below(4); count > 0; count--) {
      const name = pick(Object.keys(edits));
      log.push(name);
      try {
        edits[name]();
      } catch (error) {
        if (!error.syscall) throw error;
      }
    }
    const ifExists = pick(MODES);
    isDeleting = deletes && below(3) > 0;
    const before = contentsOf(dir);
    const mine = Object.values(before).filter((text) => usersTexts.has(text));
    const inPartials = Object.keys(contentsOf(dir)).some((name) => name.includes('.partial'));
    const killStep = below(4) === 0 ? below(30 * list.length) : undefined;
    log.push(
      `\n${JSON.stringify(contentsOf(dir))}\n${ifExists}, delete ${isDeleting}, kill at ${killStep}: ${JSON.stringify(list)}\n`,
    );

    // That mode keeps an entry's old file on purpose.
    if (ifExists === 'rename') fetched.clear();
    if (killStep === undefined) {
      departures.length = 0;
      const predicted = await run(list, { ifExists, dryRun: true });
      const foretold = departures.splice(0);
      const outcomes = await run(list, { ifExists });
      log.push(`${outcomes.map(({ status, path, error }) => error?.message ?? `${status} ${path}`).join('; ')}\n`);
      checkOutcomes(made, outcomes, ifExists, before);
      checkPrediction(predicted, outcomes, list);
      if (isDeleting) checkDeletions(made, outcomes, foretold, departures, fetched);
      for (const { status, path } of outcomes)
        if (status === 'downloaded' && ifExists !== 'rename') fetched.set(path, statSync(path).ctimeMs);
      // What a kill has left unfinished under a tag is finished there, and moves in the run after that.
      const settled = ifExists === 'update' && (await run(list, { ifExists }));
      if (settled && !settled.some(({ error }) => error)) {
        checkTags(made, settled);
        asked();
        const again = await run(list);
        expect([again.filter(({ status }) => status !== 'kept'), asked()]).toEqual([[], []]);
      }
    } else {
      const controller = new AbortController();
      const disk = killedAt(killStep, () => controller.abort());
      await run(list, { ifExists, disk, signal: controller.signal }).catch(() => {});
      // A version is recorded just before its rename. After a kill between the two, the old one looks edited and stays.
      const after = contentsOf(dir);
      for (const [name, text] of Object.entries(after)) {
        const next = after[`${name}.partial`];
        if (next && next !== text) fetched.delete(join(dir, name));
      }
    }
    // The other modes may replace a file at a name that the list wants, and at no other.
    const wanted = list.flatMap((entry) => [nameOf(entry), identityOf(entry).split(' ')[1]]);
    const elsewhere = Object.entries(before).filter(
      ([name, text]) => usersTexts.has(text) && !wanted.includes(name.replace(TAG, '')),
    );
    if (!inPartials) expect(contentsOf(dir)).toMatchObject(Object.fromEntries(elsewhere));
    if ((ifExists === 'verify' || ifExists === 'rename') && !inPartials)
      expect(Object.values(contentsOf(dir))).toEqual(expect.arrayContaining(mine));
  }
}

const seeds = Array.from({ length: SEEDS }, (_, at) => FIRST_SEED + at);

test.each([false, true].flatMap((deletes) => seeds.map((seed) => [seed, deletes] as const)))(
  'says what is true, with seed %i and deleting: %s',
  async (seed, deletes) => {
    const log: string[] = [];
    await play(await world(seed), log, deletes).catch((error) => {
      error.message += `\n${log.join(' ')}`;
      throw error;
    });
  },
);
