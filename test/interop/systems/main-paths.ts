import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { contentsOf, job, paths } from '../../batch/job.js';
import { BIN } from '../../support/command.js';
import { bytes, hashOf, MiB, serve } from '../../support/origin.js';
import { eventually, gatedServer, place } from '../../support/saving.js';
import { scratch } from '../../support/scratch.js';
import { serveTls } from '../../support/tls.js';

export const BODY = bytes(8 * MiB + 11);

/** What runs a script in place of this Node. */
export interface System {
  command: string[];
  env?: Record<string, string>;
}

/** Output goes to files, because a program under Wine cannot write to a Unix pipe. */
export function launch({ command, env }: System, args: string[], dir: string, script = BIN) {
  const logs = scratch();
  const [stdout, stderr] = ['stdout', 'stderr'].map((name) => join(logs, name));
  const fds = [stdout, stderr].map((path) => openSync(path, 'w'));
  const child = spawn(command[0], [...command.slice(1), script, ...args], {
    cwd: dir,
    env: { PATH: process.env.PATH, HOME: logs, ...env },
    stdio: ['ignore', ...fds],
    // In a group of its own, so that a kill reaches what strace has started too.
    detached: true,
  });
  for (const fd of fds) closeSync(fd);
  const said = () => readFileSync(stderr, 'utf8');
  const ended = once(child, 'close').then(([code]) => ({ code, output: readFileSync(stdout), stderr: said() }));
  const kill = () => {
    if (child.pid && child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
    return ended;
  };
  onTestFinished(async () => void (await kill()));
  return { said, ended, kill };
}

export async function succeeds({ ended }: ReturnType<typeof launch>) {
  const result = await ended;
  expect(result.code, result.stderr).toBe(0);
  return result;
}

/** What every system must do. `hasLockFiles` says that it has no kernel locks. */
export function testMainPaths(system: () => System, { hasLockFiles }: { hasLockFiles: boolean }) {
  async function halfWay() {
    const [server, at] = [await gatedServer(BODY), place()];
    const start = () => launch(system(), [server.url], at.dir);
    server.holdFrom(4 * MiB);
    const first = start();
    await at.untilSaved(4 * MiB);
    expect(at.names().includes('data.bin.partial.lock')).toBe(hasLockFiles);
    const expectSaved = () => {
      at.expectBytes(BODY);
      expect(at.names()).toEqual(['data.bin']);
    };
    return { server, first, start, expectSaved };
  }

  test('downloads over TLS, and replaces a file', async () => {
    const { url, cacert } = await serveTls((_, response) => response.end(BODY));
    const at = place();
    writeFileSync(at.path, 'old');
    const flags = ['-o', 'data.bin', '--if-exists', 'overwrite', '--checksum', hashOf(BODY), '--cacert', cacert];
    await succeeds(launch(system(), [url, ...flags], at.dir));
    at.expectBytes(BODY);
    expect(at.names()).toEqual(['data.bin']);
  });

  test('resumes after a kill', async () => {
    const { server, first, start, expectSaved } = await halfWay();
    await first.kill();
    server.release();
    expect((await succeeds(start())).stderr).toMatch(/Resuming with 4 MiB/);
    expectSaved();
  });

  test('makes a rival wait, and keep the finished file', async () => {
    const { server, first, start, expectSaved } = await halfWay();
    const second = start();
    await eventually(() => expect(second.said()).toMatch(/Waiting for another download/));
    server.release();
    await succeeds(first);
    expect((await succeeds(second)).stderr).toMatch(/Kept data.bin/);
    expectSaved();
  });

  test('shares a batch between two processes, and then asks for nothing', async () => {
    const { origin, root, dir, asked } = await job();
    const list = paths(30);
    writeFileSync(join(root, 'list'), list.map((path) => `${origin.base}${path}\n  out=inner${path}`).join('\n'));
    const start = () => launch(system(), ['-i', 'list', '-d', 'data', '--failed', 'failed'], root);
    await Promise.all([start(), start()].map(succeeds));
    expect(contentsOf(dir)).toEqual(Object.fromEntries(list.map((path) => [`inner${path}`, path])));
    asked();
    await succeeds(start());
    expect(asked()).toEqual([]);
  });

  test('streams to stdout', async () => {
    const { output } = await succeeds(launch(system(), [(await serve(BODY)).url, '-o', '-'], scratch()));
    expect(hashOf(output)).toBe(hashOf(BODY));
  });

  test('runs the library, which gives up on a silent server', async () => {
    const [good, silent, at] = [await serve(BODY), await serve(() => {}), place()];
    const script = join(import.meta.dirname, 'use-library.js');
    const { output } = await succeeds(launch(system(), [good.url, `${silent.base}/other`], at.dir, script));
    expect(`${output}`).toBe('NETWORK\n');
    at.expectBytes(BODY);
  });
}
