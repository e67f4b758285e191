// These need the packers, Redis and util-linux, as `.ci/run` installs them.
import { execSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { contentsOf, paths } from '../batch/job.js';
import { queueJob } from '../interop/queue-job.js';
import { textOf } from '../sources/user.js';
import { EXECUTABLE, run, start } from '../support/command.js';
import { bytes, KiB, MiB, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';
import { empty } from './half-way.js';

const PACKERS = {
  'set.tar': 'tar cf set.tar set',
  'set.tar.gz': 'tar czf set.tar.gz set',
  'set.tar.zst': 'tar cf set.tar.zst --zstd set',
  'set.tar.xz': 'tar cJf set.tar.xz set',
  'set.tar.bz2': 'tar cjf set.tar.bz2 set',
  ...Object.fromEntries(
    ['Deflate', 'Deflate64', 'BZip2', 'LZMA'].map((method) => [
      `${method}.zip`,
      `7z a -mm=${method} ${method}.zip set`,
    ]),
  ),
};

describe.runIf(process.platform === 'linux')('on Linux', () => {
  test.each(Object.entries(PACKERS))('unpacks %s with no program to borrow', async (name, pack) => {
    const [source, dir, text] = [scratch(), scratch(), textOf(700 * KiB)];
    mkdirSync(join(source, 'set'));
    writeFileSync(join(source, 'set/text'), text);
    execSync(pack, { cwd: source });
    const origin = await serve(readFileSync(join(source, name)));
    const { code, stderr } = await run([`${origin.base}/${name}`, '--extract'], dir, empty());
    expect(code, stderr).toBe(0);
    expect(Object.values(contentsOf(dir))).toEqual([text]);
  });

  test('fills a queue and works it off', async () => {
    const { dir, list, command } = await queueJob();
    list(paths(5));
    expect(await command('add -i list').ended).toMatchObject({ code: 0 });
    expect(await command('work -d data --until-empty').ended).toMatchObject({ code: 0 });
    expect(Object.values(contentsOf(dir)).sort()).toEqual(paths(5));
  });

  test("reads the kernel's counters", async () => {
    const [part, parts] = [bytes(64 * KiB), 40];
    const { url, cacert } = await serveTls(async (_, response) => {
      response.setHeader('content-length', parts * part.length);
      for (let sent = 0; sent < parts; sent++) await sleep(50, response.write(part));
      response.end();
    });
    const { stderr } = await run(['-v', '-x', '1', '--cacert', cacert, '-o', 'file', url], scratch(), empty());
    expect(stderr).toMatch(/Link: .*round trip \d+ ms, queue/);
  });

  test('draws a bar on a terminal', async () => {
    const origin = await serve((call) => call.file(bytes(MiB), { rate: MiB / 2 }));
    const line = `stty cols 80 rows 8; exec env -i TERM=xterm "${EXECUTABLE}" -x 1 ${origin.url}`;
    const args = ['--quiet', '--return', '--command', line, '/dev/null'];
    const { code, stdout } = await start(args, scratch(), { PATH: process.env.PATH }, ['script']).ended;
    expect([code, stdout]).toEqual([0, expect.stringMatching(/█.*·/)]);
  });
});
