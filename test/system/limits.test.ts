import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { linuxTest } from '../support/platform.js';

const LIMITS = new URL('../../dist/lib/system/limits.js', import.meta.url).href;
const SCRIPT = `const { limitOn, hasRoomForThread } = await import('${LIMITS}');
  console.log(JSON.stringify([limitOn('open files'), limitOn('address space'), hasRoomForThread()]));`;

linuxTest.each([
  ['-n 256', [256, null, true]],
  ['-n 64', [64, null, false]],
  ['-n 256 && ulimit -v 16000000', [256, 16_384_000_000, false]],
])('reads "ulimit %s", and allows a thread only where there is room', (limits, expected) => {
  const command = `ulimit ${limits} && exec "$0" --input-type=module -e "$1"`;
  expect(JSON.parse(execFileSync('sh', ['-c', command, process.execPath, SCRIPT]).toString())).toEqual(expected);
});
