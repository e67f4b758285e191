// strace makes the command's own system calls fail, so the errors are as Node and koffi really report them.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { job, paths } from '../../batch/job.js';
import { bytes, MiB, serve } from '../../support/origin.js';
import { place } from '../../support/saving.js';
import { scratch } from '../../support/scratch.js';
import { queueJob } from '../queue-job.js';
import { launch, succeeds } from './main-paths.js';

const BODY = bytes(3 * MiB);
const WRITES = 'pwrite64,pwritev';

function failing(calls: string, error: string) {
  const log = join(scratch(), 'log');
  const flags = ['-f', '-qq', '-o', log, '-e', `trace=${calls}`, '-e', `inject=${calls}:error=${error}`];
  return {
    command: ['strace', ...flags, process.execPath],
    // Calls that go through io_uring are out of strace's reach.
    env: { UV_USE_IO_URING: '0' },
    expectInjected: () => expect(readFileSync(log, 'utf8')).toContain('(INJECTED)'),
  };
}

describe.runIf(process.platform === 'linux')('with real error numbers', () => {
  test.for([
    ['flock', 'ENOLCK'],
    ['flock', 'EACCES'],
    ['flock,fallocate,renameat2,fsync,fdatasync,utimensat', '524'],
    ['flock,fallocate,renameat2,statfs', 'ENOSYS'],
    ['fallocate,utimensat', 'EPERM'],
  ])('a download works where %s gives %s', async ([calls, error]) => {
    const [system, at] = [failing(calls, error), place()];
    await succeeds(launch(system, [(await serve(BODY)).url], at.dir));
    system.expectInjected();
    at.expectBytes(BODY);
    // A file that cannot be given the server's time needs a record to be known again.
    expect(at.names()).toEqual(calls.includes('utimensat') ? ['.rangefetch', 'data.bin'] : ['data.bin']);
  });

  test.for([
    ['fallocate', 'EDQUOT', /needs 3 MiB, and your disk quota/],
    [WRITES, 'EDQUOT', /disk quota exceeded/],
    ['fsync,fdatasync', 'EDQUOT', /disk quota exceeded/],
    [WRITES, 'ESTALE', /stale file handle/],
  ] as const)('a download names the cause where %s gives %s', async ([calls, error, words]) => {
    const at = place();
    const { code, stderr } = await launch(failing(calls, error), [(await serve(BODY)).url], at.dir).ended;
    expect([code, stderr]).toEqual([6, expect.stringMatching(words)]);
    expect(at.names()).not.toContain('data.bin');
  });

  test('a quota stops a batch', async () => {
    const { origin, root } = await job();
    writeFileSync(join(root, 'list'), `${origin.base}${paths(300).join(`\n${origin.base}`)}`);
    const { code, stderr } = await launch(failing(WRITES, 'EDQUOT'), ['-i', 'list', '-j', '4'], root).ended;
    expect([code, stderr]).toEqual([6, expect.stringMatching(/quota/)]);
    expect(origin.calls.length).toBeLessThan(150);
  });

  test('a quota stops a worker, which fails no entry', async () => {
    const { root, redis, queue, add } = await queueJob();
    await add(paths(20));
    const args = ['queue', 'work', '--redis', redis.url, '-d', 'data', '--until-empty'];
    const { code, stderr } = await launch(failing('fsync,syncfs', 'EDQUOT'), args, root).ended;
    expect([code, stderr]).toEqual([6, expect.stringMatching(/quota/)]);
    expect((await queue.status()).failed).toBe(0);
  });
});
