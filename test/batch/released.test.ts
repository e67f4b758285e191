import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { hubWith } from '../sources/hub-server.js';
import { all, contentsOf, job, statuses } from './job.js';
import { fixture, LIST, RELEASES, restore, serveReleased } from './released.js';

describe.each([...RELEASES, 'with-inodes'])('a folder of %s', (release) => {
  async function opened() {
    const made = await job();
    restore(`${release}/folder`, made.dir);
    made.answers['*'] = (call) => serveReleased(call, false);
    return { ...made, run: (options = {}) => made.run(LIST, { proxy: made.origin.base, ...options }) };
  }

  test('shows its files and its failure', async () => {
    const { dir } = await opened();
    const states = async (files) => (await all(files)).map(({ state }) => state).sort();
    expect(await states(folderStatus(dir))).toEqual(['failed', ...Array(4).fill('finished')]);
    expect(await states(verifyFolder(dir))).toEqual(Array(4).fill('ok'));
  });

  test('is finished by fetching only what failed', async () => {
    const { run, asked, saved } = await opened();
    expect(statuses(await run())).toEqual(['downloaded', ...Array(4).fill('kept')]);
    expect(asked()).toEqual(['http://files.test/gone']);
    expect(saved()).toEqual({ ...contentsOf(fixture(`${release}/folder`)), gone: '/gone' });
  });

  test('is found current by an update, also once it has been touched', async () => {
    const { dir, run } = await opened();
    utimesSync(join(dir, 'data.bin'), 1e9, 1e9);
    expect(statuses(await run({ ifExists: 'update' }))).toEqual(['downloaded', ...Array(4).fill('kept')]);
  });
});

test("the Hub's cache of d6ac8f4 is kept without fetching a file", async () => {
  const hub = await hubWith({ 'config.json': '{}', 'model.safetensors': 'weights' });
  restore('d6ac8f4/hub-cache', join(hub.user.home, '.cache/huggingface/hub/models--acme--tiny'));
  expect((await hub.user.events('hf://acme/tiny --hf-cache')).at(-1)).toMatchObject({ kept: 2, downloaded: 0 });
  expect(hub.origin.calls.filter(({ path }) => path.includes('/resolve/'))).toEqual([]);
});
