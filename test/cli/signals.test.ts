import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { posixTest } from '../support/platform.js';

/** Starts a process that hears signals and never finishes stopping. */
async function stuckProcess(onAbort = '') {
  const source = `
    import { watchSignals } from '${new URL('../../src/cli/signals.ts', import.meta.url)}';
    const signal = watchSignals(() => console.log('last words'));
    signal.onabort = () => { ${onAbort} };
    setInterval(() => {}, 1000);
    console.log('ready');`;
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type', 'module', '--eval', source]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  const said = child.stdout.toArray().then((chunks) => chunks.join(''));
  return { child, ended: Promise.all([once(child, 'close').then(([, signal]) => signal), said]) };
}

posixTest('a command that cannot stop is ended after the grace period', async () => {
  const { child, ended } = await stuckProcess();
  child.kill('SIGTERM');
  expect(await ended).toEqual(['SIGTERM', 'last words\n']);
});

posixTest('a second signal does not wait for the grace period', async () => {
  const { child, ended } = await stuckProcess("setTimeout(() => process.kill(process.pid, 'SIGINT'), 100);");
  child.kill('SIGTERM');
  expect(await ended).toEqual(['SIGINT', 'last words\n']);
});
